//! A `lambda_runtime` handler that echoes an API Gateway proxy event as its response body.
//!
//! With `STREAM=1` it streams the body after a metadata prelude, and a `fail` query parameter breaks the stream halfway.

use bytes::Bytes;
use futures::stream::{self, Stream};
use lambda_runtime::{Error, LambdaEvent, MetadataPrelude, StreamResponse, service_fn};
use serde_json::{Value, json};

async fn buffered(event: LambdaEvent<Value>) -> Result<Value, Error> {
    Ok(json!({"statusCode": 200, "headers": {"content-type": "application/json"}, "body": event.payload.to_string()}))
}

async fn streamed(
    event: LambdaEvent<Value>,
) -> Result<StreamResponse<impl Stream<Item = Result<Bytes, Error>>>, Error> {
    let mut metadata_prelude = MetadataPrelude::default();
    metadata_prelude.headers.insert("content-type", "application/json".parse()?);
    let mut first = Bytes::from(event.payload.to_string());
    let second = first.split_off(first.len() / 2);
    let fail = !event.payload["queryStringParameters"]["fail"].is_null();
    let last = if fail { Err("asked to fail".into()) } else { Ok(second) };
    Ok(StreamResponse { metadata_prelude, stream: stream::iter([Ok(first), last]) })
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), Error> {
    if std::env::var("STREAM").is_ok_and(|value| value == "1") {
        lambda_runtime::run(service_fn(streamed)).await
    } else {
        lambda_runtime::run(service_fn(buffered)).await
    }
}
