//! async-fs and async-process, which stand in for `tokio::fs` and `tokio::process`.

use async_process::{Command, Stdio};
use runtime::io::{AsyncReadExt, AsyncWriteExt, copy};

use crate::{connection, large_payload, run};

#[test]
fn a_file_is_copied_through_a_socket() {
    run(async {
        let path = format!("{}/page-{}", env!("CARGO_TARGET_TMPDIR"), std::process::id());
        async_fs::write(&path, large_payload()).await.unwrap();
        let file = async_fs::File::open(&path).await.unwrap();
        async_fs::remove_file(&path).await.unwrap();

        let (mut client, server) = connection().await;
        runtime::spawn(copy(file, server));
        let mut received = Vec::new();
        client.read_to_end(&mut received).await.unwrap();
        assert!(received == large_payload());
    });
}

#[test]
fn a_child_process_is_fed_read_and_waited_for() {
    run(async {
        let mut command = Command::new("sh");
        command.args(["-c", "cat; exit 3"]).stdin(Stdio::piped()).stdout(Stdio::piped());
        let mut child = command.spawn().unwrap();
        let mut input = child.stdin.take().unwrap();
        runtime::spawn(async move { input.write_all(&large_payload()).await.unwrap() });

        let output = child.output().await.unwrap();
        assert_eq!(output.status.code(), Some(3));
        assert!(output.stdout == large_payload());
    });
}
