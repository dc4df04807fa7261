//! Accepts connections, drops those that stall, and lets the others finish at shutdown.

use std::time::Duration;

use axum::Router;
use hyper::server::conn::http1;
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
#[cfg(target_os = "linux")]
use nix::sys::socket::{setsockopt, sockopt::TcpUserTimeout};
use tokio::io::AsyncWriteExt;
use tokio::net::{TcpListener, TcpStream};
use tokio::time::{sleep, timeout};
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

/// How long requests under way get to finish.
const GRACE: Duration = Duration::from_secs(8);
const LINGER: Duration = Duration::from_secs(2);

pub async fn accept(
    listener: TcpListener,
    router: Router,
    idle_limit: Duration,
    stopping: CancellationToken,
) {
    let connections = TaskTracker::new();
    while let Some(accepted) = stopping.run_until_cancelled(listener.accept()).await {
        match accepted {
            Ok((stream, _)) => {
                drop(connections.spawn(serve(stream, router.clone(), idle_limit, stopping.clone())))
            }
            Err(error) => {
                tracing::warn!(%error, "cannot accept a connection");
                sleep(Duration::from_millis(100)).await;
            }
        }
    }
    drop(listener);
    connections.close();
    timeout(GRACE, connections.wait()).await.ok();
}

async fn serve(
    mut stream: TcpStream,
    router: Router,
    idle_limit: Duration,
    stopping: CancellationToken,
) {
    stream.set_nodelay(true).ok();
    // Ends a connection whose client stops reading.
    #[cfg(target_os = "linux")]
    setsockopt(&stream, TcpUserTimeout, &(2 * idle_limit.as_millis() as u32)).ok();
    {
        let mut http = http1::Builder::new();
        http.timer(TokioTimer::new()).header_read_timeout(idle_limit).max_buf_size(64 << 10);
        let mut connection = std::pin::pin!(
            http.serve_connection(TokioIo::new(&mut stream), TowerToHyperService::new(router))
        );
        if stopping.run_until_cancelled(connection.as_mut()).await.is_none() {
            connection.as_mut().graceful_shutdown();
            connection.await.ok();
            return;
        }
    }
    // Closing on unread data resets the connection, and the client would lose an early refusal.
    stream.shutdown().await.ok();
    timeout(LINGER, tokio::io::copy(&mut stream, &mut tokio::io::sink())).await.ok();
}
