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

/**
 * Shows only the signals that are ticked, or whose names hold what is typed.
 * @param {HTMLElement} search
 * @returns {void}
 */
function filterSignals(search) {
  const input = search.querySelector("input");
  if (!input) return;
  search.hidden = false;
  input.addEventListener("input", () => {
    for (const name of document.querySelectorAll("#signals .name")) {
      const row = name.closest("tr");
      const matches = String(name.textContent).toLowerCase().includes(input.value.toLowerCase());
      if (row) row.hidden = !matches && !row.querySelector(":checked");
    }
  });
}

/**
 * Ties the two fields to a stretch that is dragged on any plot, and shaded on all.
 * @param {HTMLInputElement} from
 * @param {HTMLInputElement} to
 * @returns {void}
 */
function chooseStretch(from, to) {
  const areas = Array.from(document.querySelectorAll("rect.stretch"), (area) => {
    const [start, end, x, width] = ["data-from", "data-to", "x", "width"].map((name) => Number(area.getAttribute(name)));
    return { area, start, span: end - start, x, width };
  });
  /** @type {(share: number) => number} */
  const within = (share) => Math.min(Math.max(share, 0), 1);
  const shade = () => {
    for (const { area, start, span, x, width } of areas) {
      const [left, right] = [from, to].map((field, end) =>
        Number.isFinite(parseFloat(field.value)) ? within((parseFloat(field.value) - start) / span) : end);
      const chosen = from.value || to.value ? Math.max(right - left, 0) : 0;
      const shaded = area.previousElementSibling;
      if (!shaded) continue;
      shaded.setAttribute("x", String(x + left * width));
      shaded.setAttribute("width", String(chosen * width));
    }
  };
  for (const { area, start, span } of areas) {
    if (!(area instanceof SVGElement)) continue;
    /** @type {(event: PointerEvent) => number} */
    const timeAt = (event) => {
      const { left, width } = area.getBoundingClientRect();
      return start + span * within((event.clientX - left) / width);
    };
    const decimals = Math.min(Math.max(3 - Math.floor(Math.log10(span)), 0), 12);
    let anchor = 0;
    area.addEventListener("pointerdown", (event) => {
      anchor = timeAt(event);
      area.setPointerCapture(event.pointerId);
    });
    area.addEventListener("pointermove", (event) => {
      if (!area.hasPointerCapture(event.pointerId)) return;
      [from.value, to.value] = [Math.min, Math.max].map((pick) => pick(anchor, timeAt(event)).toFixed(decimals));
      shade();
    });
  }
  for (const field of [from, to]) field.addEventListener("input", shade);
  shade();
}

const notice = document.getElementById("news");
if (notice) watch(notice);
const zone = document.getElementById("drop");
if (zone) acceptDrops(zone);
const trial = document.getElementById("try");
const preview = document.getElementById("preview");
if (trial instanceof HTMLButtonElement && preview) previewChanges(trial, preview);
const search = document.getElementById("search");
if (search) filterSignals(search);
const [from, to] = ["from", "to"].map((name) => document.querySelector(`#picker [name=${name}]`));
if (from instanceof HTMLInputElement && to instanceof HTMLInputElement) chooseStretch(from, to);
