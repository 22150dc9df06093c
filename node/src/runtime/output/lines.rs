//! Estimates as lines on standard output.

use tokio::io::AsyncWriteExt;
use tracing::warn;

use super::Update;
use crate::runtime::paced::Paced;

pub(in crate::runtime) async fn print(mut estimates: Paced<impl Update>) {
    // It writes on another thread, so a full pipe holds up only this task.
    let mut output = tokio::io::stdout();
    while let Some(estimate) = estimates.next().await {
        let line = super::to_json(estimate).await + "\n";
        let written = async {
            output.write_all(line.as_bytes()).await?;
            output.flush().await
        };
        if let Err(error) = written.await {
            return warn!("no more estimates on standard output: {error}; the node goes on");
        }
    }
}
