//! `POST /choose`.

use std::sync::Arc;

use axum::{
    Extension, Json,
    body::Bytes,
    extract::{Query, State, rejection::BytesRejection},
    http::StatusCode,
    response::{IntoResponse, Response},
};
use serde::Deserialize;

use super::{
    api::Api,
    body::Body,
    decisions::SMALL_BODY_BYTES,
    error::{ApiError, Parameters},
    events,
    guard::Deadline,
};
use crate::{
    answers::choose::{Choice, Chooser},
    input::event::{Built, Reason},
    model::fitted::Fitted,
};

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct ChooseQuery {
    seed: Option<u64>,
    /// Whether the impressions are published before the answer is given.
    publish: bool,
}

pub async fn choose(
    State(api): State<Arc<Api>>,
    Extension(deadline): Extension<Deadline>,
    query: Parameters<ChooseQuery>,
    body: Result<Bytes, BytesRejection>,
) -> Result<Response, ApiError> {
    let Query(ChooseQuery { seed, publish }) = query?;
    let bytes = body?;
    let fitted = &api.solved().await?.fitted;
    if publish && !fitted.spec.settings.join.is_on() {
        return Err(ApiError::bad_request(
            "publish needs [join], since an impression has no label yet; without one, add the label to the answer's event and publish that",
        ));
    }
    let publishing = publish.then(|| events::publishing(&api)).transpose()?;
    let answer = || {
        let body = Body::split(&bytes)?;
        let choices = choose_all(&body, fitted, seed, deadline)?;
        let impressions = Vec::from_iter(choices.iter().filter(|_| publish).map(|choice| choice.event.to_string()));
        let response = match body {
            Body::One(_) => Json(&choices[0]).into_response(),
            Body::List(_) => Json(choices).into_response(),
        };
        Ok::<_, ApiError>((response, impressions))
    };
    let (response, impressions) = if bytes.len() <= SMALL_BODY_BYTES { answer() } else { api.work(answer).await }?;
    if let Some(publishing) = publishing {
        let topic = publishing.topic_of(Built::Event);
        events::send(publishing, &Vec::from_iter(impressions.iter().map(|text| (topic, text.as_bytes())))).await?;
    }
    Ok(response)
}

fn choose_all(
    body: &Body<'_>,
    fitted: &Fitted,
    seed: Option<u64>,
    deadline: Deadline,
) -> Result<Vec<Choice>, ApiError> {
    let mut chooser = Chooser::new(fitted, seed).map_err(ApiError::bad_request)?;
    let choose = |(index, request): (usize, &&[u8])| {
        deadline.check()?;
        chooser.choose(request).map_err(|rejection| {
            let status = if rejection.reason == Reason::TooLarge {
                StatusCode::PAYLOAD_TOO_LARGE
            } else {
                StatusCode::BAD_REQUEST
            };
            let message = match body {
                Body::One(_) => rejection.to_string(),
                Body::List(_) => format!("request {index}: {rejection}"),
            };
            ApiError::new(status, message).with("reason", rejection.reason.name())
        })
    };
    body.messages().iter().enumerate().map(choose).collect()
}
