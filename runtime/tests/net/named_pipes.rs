//! Windows' named pipes.

use std::io::ErrorKind;

use futures_lite::future::poll_once;
use runtime::io::{AsyncReadExt, AsyncWriteExt, copy, split};
use runtime::net::windows::named_pipe::{ClientOptions, PipeEnd, PipeMode, ServerOptions};

use crate::rig::guarded;

fn unique_name() -> String {
    format!(r"\\.\pipe\turnstile-{}-{}", std::process::id(), fastrand::u64(..))
}

#[runtime::test(flavor = "multi_thread", worker_threads = 2)]
async fn a_server_echoes_more_than_the_buffers_hold_and_sees_the_end() {
    let name = unique_name();
    let server = ServerOptions::new().create(&name).unwrap();
    assert!(poll_once(server.connect()).await.is_none(), "there is no client yet");
    let echo = runtime::spawn(async move {
        server.connect().await.unwrap();
        let (reader, writer) = split(server);
        copy(reader, writer).await.unwrap()
    });
    let (mut reader, mut writer) = split(ClientOptions::new().open(&name).unwrap());
    let (sent, mut received) = (b"0123456789".repeat(50_000), vec![0; 500_000]);
    let both =
        async { runtime::try_join!(writer.write_all(&sent), reader.read_exact(&mut received)) };
    guarded(both).await.unwrap();
    assert!(sent == received);
    drop((reader, writer));
    assert_eq!(guarded(echo).await.unwrap(), 500_000);
}

#[runtime::test]
async fn options_read_back_and_are_enforced() {
    let name = unique_name();
    assert_eq!(ClientOptions::new().open(&name).unwrap_err().kind(), ErrorKind::NotFound);
    let mut options = ServerOptions::new();
    options.pipe_mode(PipeMode::Message).max_instances(3).first_pipe_instance(true);
    let server = options.create(&name).unwrap();
    let info = server.info().unwrap();
    assert_eq!((info.mode, info.end, info.max_instances), (PipeMode::Message, PipeEnd::Server, 3));
    assert_eq!(ClientOptions::new().open(&name).unwrap().info().unwrap().end, PipeEnd::Client);
    assert_eq!(options.create(name + "\0").unwrap_err().kind(), ErrorKind::InvalidInput);
}

#[test]
fn making_one_outside_a_runtime_is_an_error() {
    let error = ServerOptions::new().create(unique_name()).unwrap_err();
    assert!(error.to_string().contains("no Turnstile runtime"), "{error}");
}
