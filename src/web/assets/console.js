// Conveniences only: every page works without this file.
"use strict";

/**
 * Reloads when the plant has news, unless that would lose what is being typed.
 * @param {HTMLElement} notice
 * @returns {Promise<void>}
 */
async function watch(notice) {
  let typing = false;
  document.addEventListener("input", () => {
    typing = true;
  });
  for (;;) {
    const reply = fetch(String(notice.dataset.watch), { redirect: "manual" });
    const status = await reply.then((answer) => answer.status).catch(() => 0);
    if (status === 200) break;
    if (status !== 204) await new Promise((resume) => setTimeout(resume, 3000));
  }
  if (typing) notice.removeAttribute("hidden");
  else location.reload();
}

/**
 * Lets a file be dropped anywhere on the zone.
 * @param {HTMLElement} zone
 * @returns {void}
 */
function acceptDrops(zone) {
  const input = zone.querySelector("input");
  zone.addEventListener("dragover", (event) => {
    event.preventDefault();
    zone.classList.add("over");
  });
  zone.addEventListener("dragleave", () => zone.classList.remove("over"));
  zone.addEventListener("drop", (event) => {
    event.preventDefault();
    if (!input || !input.form || !event.dataTransfer) return;
    input.files = event.dataTransfer.files;
    input.form.requestSubmit();
  });
}

/**
 * Shows what the settings would give, soon after each change.
 * @param {HTMLButtonElement} button
 * @param {HTMLElement} preview
 * @returns {void}
 */
function previewChanges(button, preview) {
  const form = button.form;
  if (!form) return;
  let timer = 0;
  let asking = new AbortController();
  const ask = async () => {
    const body = new FormData(form);
    body.set("alone", "on");
    asking = new AbortController();
    const reply = await fetch(button.formAction, { method: "POST", body, signal: asking.signal, redirect: "error" });
    if (reply.ok) preview.innerHTML = await reply.text();
    else preview.textContent = "There is no preview. The Preview button tells why.";
    preview.classList.remove("stale");
  };
  form.addEventListener("input", () => {
    clearTimeout(timer);
    asking.abort();
    preview.classList.add("stale");
    timer = setTimeout(() => ask().catch(() => undefined), 400);
  });
}

const notice = document.getElementById("news");
if (notice) watch(notice);
const zone = document.getElementById("drop");
if (zone) acceptDrops(zone);
const trial = document.getElementById("try");
const preview = document.getElementById("preview");
if (trial instanceof HTMLButtonElement && preview) previewChanges(trial, preview);
