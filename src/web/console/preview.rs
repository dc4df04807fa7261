//! What other settings would give, with nothing stored or issued.

use axum::extract::{Path, Request};
use axum::response::Html;
use maud::{Markup, html};

use super::panels::Panels;
use super::session::Session;
use super::{Outcome, error_panel, frame, heading, plant_url, settings};
use crate::analyse::CertifiedLoop;
use crate::api::access::Right;
use crate::certificate::Document;
use crate::pipeline::{Assessment, try_out};
use crate::web::view::analysis::{Beside, margins, responses};

/// With the field `alone`, only the preview itself, for a page that is already open.
pub async fn show(
    session: Session,
    Path(name): Path<String>,
    request: Request,
) -> Outcome<Html<String>> {
    let admitted = session.plant(Right::Manage, &name).await?;
    let (form, head) = (session.form(request).await?, admitted.head);
    let stored = session.app.store.certificate(head.id, head.last_version).await?;
    let standing = stored.and_then(|stored| stored.standing()).transpose()?;
    let is_alone = form.has("alone");
    let tried = session.app.study_data(&admitted, move |plant, data, deadline| {
        Ok(match settings::apply(&form, plant) {
            Ok(changed) => {
                (outcome(&try_out(&changed, data, deadline)?, standing.as_ref()), changed)
            }
            Err(fault) => (error_panel(fault), plant.clone()),
        })
    });
    let (preview, plant) = tried.await?;
    if is_alone {
        return Ok(Html(preview.into_string()));
    }
    let panels = Panels { session: &session, url: &plant_url(&name), head: &head };
    let body = html! { (heading(&name, "preview")) (panels.settings(&plant, &preview)) };
    Ok(frame(&name, Some(&session), &body))
}

fn outcome(assessment: &Assessment, standing: Option<&Document>) -> Markup {
    let Some(subject) = assessment.certificate.as_ref().and_then(|new| CertifiedLoop::of(new).ok())
    else {
        return html! {
            h3 { "Preview: it would not be certified" }
            @if let Some(reason) = &assessment.identification.reason { p { (reason.detail) " " (reason.next_step) } }
        };
    };
    let before = standing.and_then(|standing| CertifiedLoop::of(standing).ok());
    let before = before.map(|before| (before.own_steps(), before.loads(&before.own)));
    let beside =
        before.as_ref().map(|(steps, loads)| Beside { label: "as it stands", steps, loads });
    html! {
        h3 { "Preview: it would be certified" }
        p.soft { "From the newest data. Nothing is issued until you apply it." }
        (margins(&subject.margins(&subject.own)))
        (responses(&subject.plant, &subject.own_steps(), &subject.loads(&subject.own), beside))
    }
}
