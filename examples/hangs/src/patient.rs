//! Hangs that cannot be told from patient waiting. Only a dump shows them.

use std::collections::HashMap;
use std::process::Stdio;
use std::time::Duration;

use runtime::io::AsyncReadExt;
use runtime::net::{TcpListener, TcpStream};
use runtime::spawn;
use runtime::sync::{Notify, mpsc, oneshot, watch};
use runtime::time::timeout;

use crate::{programs, work};

programs!(
    silent_peer,
    sender_kept,
    notified_too_early,
    changed_too_early,
    reply_left_in_table,
    other_librarys_channel,
    other_pipe_full,
    among_idle_tasks,
    handles_quit,
);

/// A server accepts and never greets, and the client's read has no time limit.
async fn silent_peer(fixed: bool) {
    async fn greeting(stream: &mut TcpStream) {
        stream.read_exact(&mut [0; 64]).await.unwrap();
    }
    let server = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let address = server.local_addr().unwrap();
    let mailer = spawn(async move {
        let mut stream = TcpStream::connect(address).await.unwrap();
        if fixed {
            timeout(Duration::from_secs(1), greeting(&mut stream)).await.unwrap_err();
        } else {
            greeting(&mut stream).await; // culprit
        }
    });
    let _silent = server.accept().await.unwrap();
    mailer.await.unwrap();
}

/// A writer awaits the reader's task while it still owns the sender.
async fn sender_kept(fixed: bool) {
    let (body, mut chunks) = mpsc::channel(4);
    let parser = spawn(async move {
        while let Some(_chunk) = chunks.recv().await {} // culprit
    });
    body.send("head").await.unwrap();
    if fixed {
        drop(body);
    }
    parser.await.unwrap();
}

async fn notified_too_early(fixed: bool) {
    let loaded = Notify::new();
    let in_time = fixed.then(|| loaded.notified());
    loaded.notify_waiters();
    match in_time {
        Some(notified) => notified.await,
        None => loaded.notified().await, // culprit
    }
}

async fn changed_too_early(fixed: bool) {
    let ready = watch::Sender::new(false);
    ready.send_replace(true);
    let mut late = ready.subscribe();
    if fixed {
        late.wait_for(|ready| *ready).await.unwrap();
    } else {
        late.changed().await.unwrap(); // culprit
    }
}

/// A connection's task has lost its peer, and has not failed the calls that were in flight.
async fn reply_left_in_table(fixed: bool) {
    let (client, mut calls) = mpsc::channel::<(u32, oneshot::Sender<()>)>(8);
    spawn(async move {
        let mut in_flight = HashMap::new();
        while let Some((id, reply)) = calls.recv().await {
            in_flight.insert(id, reply);
            if fixed {
                in_flight.clear();
            }
        }
    });
    let (reply, answer) = oneshot::channel();
    client.send((1, reply)).await.unwrap();
    answer.await.unwrap_err(); // culprit
}

/// The innermost future is not the runtime's at all.
async fn other_librarys_channel(fixed: bool) {
    let (reply, answer) = futures::channel::oneshot::channel::<()>();
    let _kept = (!fixed).then_some(reply);
    answer.await.unwrap_err(); // culprit
}

/// The child blocks on its standard error, which nobody reads until its output has ended.
async fn other_pipe_full(fixed: bool) {
    let mut command = tokio::process::Command::new("sh");
    command.args(["-c", "head -c 1000000 /dev/zero >&2"]);
    let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    if fixed {
        child.wait_with_output().await.unwrap();
    } else {
        let (output, text) = (child.stdout.as_mut().unwrap(), &mut Vec::new());
        tokio::io::AsyncReadExt::read_to_end(output, text).await.unwrap(); // culprit
    }
}

/// One client in a crowd of idle ones. `HANGS_CROWD` sets its size.
async fn among_idle_tasks(fixed: bool) {
    let crowd = std::env::var("HANGS_CROWD").map_or(5000, |size| size.parse().unwrap());
    let idle = |_| {
        let (client, mut requests) = mpsc::channel::<()>(1);
        spawn(async move { requests.recv().await });
        client
    };
    let _clients: Vec<_> = (0..crowd).map(idle).collect();
    work().await;
    silent_peer(fixed).await;
}

/// A program with its own use for SIGQUIT, which ends it.
async fn handles_quit(fixed: bool) {
    use runtime::signal::unix::{SignalKind, signal};

    let mut quits = signal(SignalKind::quit()).unwrap();
    println!("listening");
    if !fixed {
        quits.recv().await; // culprit
        crate::long_work().await;
    }
}
