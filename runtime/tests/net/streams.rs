//! What TCP and Unix streams both do.

macro_rules! stream_tests {
    ($module:ident, $stream:ident, $std_pair:expr) => {
        mod $module {
            use std::io::{ErrorKind, IoSlice, IoSliceMut, Read, Write};
            use std::net::Shutdown;

            use runtime::io::{AsyncReadExt, AsyncWriteExt, Interest, Ready, copy};
            use runtime::net::$module::ReuniteError;
            use runtime::net::$stream;
            use socket2::{SockRef, Socket};
            use tokio_test::{assert_pending, assert_ready_ok, task};

            use crate::rig::{Rig, assert_would_block, guarded};

            fn pair() -> ($stream, $stream) {
                let (one, other) = $std_pair;
                ($stream::from_std(one).unwrap(), $stream::from_std(other).unwrap())
            }

            fn with_blocking_peer(rig: &Rig) -> ($stream, Socket) {
                let (ours, peer) = $std_pair;
                let _inside = rig.runtime.enter();
                ($stream::from_std(ours).unwrap(), peer.into())
            }

            fn fill(stream: &$stream) -> usize {
                std::iter::from_fn(|| stream.try_write(&[0; 1 << 16]).ok()).sum()
            }

            #[runtime::test(flavor = "multi_thread", worker_threads = 2)]
            async fn echoes_more_than_its_buffers_hold() {
                let (client, mut server) = pair();
                let sent: Vec<u8> = (0..8 << 20).map(|i| (i % 251) as u8).collect();
                runtime::spawn(async move {
                    let (reader, writer) = server.split();
                    copy(reader, writer).await.unwrap();
                });
                let (mut reader, mut writer) = client.into_split();
                let to_send = sent.clone();
                runtime::spawn(async move { writer.write_all(&to_send).await.unwrap() });

                let mut received = Vec::new();
                guarded(reader.read_to_end(&mut received)).await.unwrap();
                assert!(received == sent);
            }

            #[runtime::test(flavor = "multi_thread", worker_threads = 2)]
            async fn ping_pong_on_many_streams_loses_no_wake() {
                let mut players = runtime::task::JoinSet::new();
                for (mut client, server) in (0..8).map(|_| pair()) {
                    let (reader, writer) = server.into_split();
                    runtime::spawn(copy(reader, writer));
                    players.spawn(async move {
                        for round in 0..=1000_u16 {
                            client.write_all(&[round as u8]).await.unwrap();
                            let mut reply = [0; 8];
                            assert_eq!(client.read(&mut reply).await.unwrap(), 1);
                            assert_eq!(reply[0], round as u8);
                        }
                    });
                }
                guarded(players.join_all()).await;
            }

            #[runtime::test]
            async fn vectored_calls_keep_order_and_take_any_number_of_buffers() {
                let (mut writer, mut reader) = pair();
                let bytes: Vec<u8> = (0..3000).map(|i| i as u8).collect();
                let slices: Vec<_> = bytes.chunks(1).map(IoSlice::new).collect();
                let written = writer.write_vectored(&slices).await.unwrap();
                assert!(written > 1);

                let mut space = [0; 3000];
                let mut slices: Vec<_> = space.chunks_mut(1).map(IoSliceMut::new).collect();
                let read = guarded(reader.read_vectored(&mut slices)).await.unwrap();
                assert_eq!(space[..read], bytes[..written]);

                writer.try_write_vectored(&[IoSlice::new(b"a"), IoSlice::new(b"bc")]).unwrap();
                let (mut head, mut tail) = ([0; 2], [0; 2]);
                let mut slices = [IoSliceMut::new(&mut head), IoSliceMut::new(&mut tail)];
                let read = loop {
                    guarded(reader.readable()).await.unwrap();
                    if let Ok(read) = reader.try_read_vectored(&mut slices) {
                        break read;
                    }
                };
                assert_eq!((read, &head, &tail), (3, b"ab", b"c\0"));
            }

            #[test]
            fn a_new_stream_is_tried_at_once_but_not_called_readable() {
                let rig = Rig::new();
                let (mut stream, mut peer) = with_blocking_peer(&rig);
                assert_pending!(task::spawn(stream.readable()).poll());
                assert_ready_ok!(task::spawn(stream.write(b"x")).poll());
                peer.read_exact(&mut [0]).unwrap();
            }

            #[test]
            fn readiness_lasts_until_a_read_would_block() {
                let rig = Rig::new();
                let (stream, mut peer) = with_blocking_peer(&rig);
                peer.write_all(b"ab").unwrap();
                let ready = rig.run(stream.ready(Interest::READABLE)).unwrap();
                assert_eq!(ready, Ready::READABLE);
                for _ in 0..2 {
                    assert_eq!(stream.try_read(&mut [0]).unwrap(), 1);
                    assert_ready_ok!(task::spawn(stream.readable()).poll());
                }
                assert_would_block(stream.try_read(&mut [0]));
                assert_pending!(task::spawn(stream.readable()).poll());
                assert_ready_ok!(task::spawn(stream.writable()).poll());
            }

            #[test]
            fn an_event_during_a_blocked_read_is_kept() {
                let rig = Rig::new();
                let (stream, mut peer) = with_blocking_peer(&rig);
                assert_would_block(stream.try_io(Interest::READABLE, || {
                    let blocked = (&*SockRef::from(&stream)).read(&mut [0]);
                    peer.write_all(b"x").unwrap();
                    rig.run(stream.readable()).unwrap();
                    blocked
                }));
                assert_eq!(stream.try_read(&mut [0]).unwrap(), 1);
            }

            #[test]
            fn a_spurious_event_leaves_a_reader_waiting() {
                let rig = Rig::new();
                let (mut stream, mut peer) = with_blocking_peer(&rig);
                peer.write_all(b"x").unwrap();
                rig.run(stream.readable()).unwrap();
                (&*SockRef::from(&stream)).read_exact(&mut [0]).unwrap();

                let mut byte = [0];
                let mut read = task::spawn(stream.read(&mut byte));
                assert_pending!(read.poll());
                peer.write_all(b"y").unwrap();
                assert_eq!(rig.finish(&mut read).unwrap(), 1);
            }

            #[test]
            #[cfg(unix)]
            fn data_and_the_end_in_one_event_are_both_seen() {
                let rig = Rig::new();
                let (mut stream, mut peer) = with_blocking_peer(&rig);
                let mut buf = [0; 64];
                assert_would_block(stream.try_read(&mut buf));
                peer.write_all(b"last").unwrap();
                peer.shutdown(Shutdown::Write).unwrap();
                rig.turn_until(|| {
                    rig.run(stream.ready(Interest::READABLE)).unwrap().is_read_closed()
                });
                for expected in [4, 0, 0] {
                    let read = assert_ready_ok!(task::spawn(stream.read(&mut buf)).poll());
                    assert_eq!(read, expected);
                }
            }

            #[test]
            fn a_half_close_ends_reads_and_leaves_a_full_writer_waiting() {
                let rig = Rig::new();
                let (mut stream, mut peer) = with_blocking_peer(&rig);
                let mut queued = fill(&stream);
                peer.shutdown(Shutdown::Write).unwrap();
                assert_eq!(rig.run(stream.read(&mut [0])).unwrap(), 0);

                queued += fill(&stream);
                assert_pending!(task::spawn(stream.writable()).poll());
                let mut write = task::spawn(stream.write(b"x"));
                assert_pending!(write.poll());
                assert!(!write.is_woken());

                peer.read_exact(&mut vec![0; queued]).unwrap();
                assert_eq!(rig.finish(&mut write).unwrap(), 1);
            }

            #[test]
            fn a_vanished_peer_wakes_the_reader_and_the_writer() {
                let rig = Rig::new();
                let (mut stream, peer) = with_blocking_peer(&rig);
                fill(&stream);
                let (mut reader, mut writer) = stream.split();
                let (mut byte, more) = ([0], vec![0; 16 << 20]);
                let mut read = task::spawn(reader.read(&mut byte));
                let mut write = task::spawn(writer.write_all(&more));
                assert_pending!(read.poll());
                assert_pending!(write.poll());

                drop(peer);
                let error = rig.finish(&mut write).unwrap_err();
                assert!(matches!(error.kind(), ErrorKind::BrokenPipe | ErrorKind::ConnectionReset));
                assert!(matches!(rig.finish(&mut read), Ok(0) | Err(_)));
                drop(write);
                rig.run(writer.close()).unwrap();
            }

            #[runtime::test]
            async fn closing_ends_only_the_writing_direction() {
                let (mut near, mut far) = pair();
                near.close().await.unwrap();
                assert_eq!(guarded(far.read(&mut [0])).await.unwrap(), 0);
                let kind = near.write(b"x").await.unwrap_err().kind();
                assert!(kind == ErrorKind::BrokenPipe || cfg!(windows), "{kind}");
                far.write_all(b"x").await.unwrap();
                assert_eq!(guarded(near.read(&mut [0])).await.unwrap(), 1);
            }

            #[runtime::test]
            async fn dropping_the_owned_writer_sends_the_end_unless_it_is_forgotten() {
                let (near, mut far) = pair();
                let (mut reader, writer) = near.into_split();
                writer.forget();
                assert_eq!(reader.as_ref().try_write(b"x").unwrap(), 1);
                assert_eq!(guarded(far.read(&mut [0])).await.unwrap(), 1);

                let (_reader, writer) = far.into_split();
                drop(writer);
                assert_eq!(guarded(reader.read(&mut [0])).await.unwrap(), 0);
            }

            #[runtime::test]
            async fn only_halves_of_one_stream_reunite() {
                let (near, far) = pair();
                let ((near_reader, near_writer), (far_reader, far_writer)) =
                    (near.into_split(), far.into_split());
                let ReuniteError(near_reader, far_writer) =
                    near_reader.reunite(far_writer).unwrap_err();

                let mut near = near_reader.reunite(near_writer).unwrap();
                let mut far = far_writer.reunite(far_reader).unwrap();
                near.write_all(b"x").await.unwrap();
                assert_eq!(guarded(far.read(&mut [0])).await.unwrap(), 1);
            }

            #[test]
            fn goes_to_std_and_back_on_either_runtime() {
                let (first, second) = (Rig::new(), Rig::new());
                let (mut stream, mut peer) = with_blocking_peer(&first);
                for rig in [&first, &second, &first] {
                    let plain = stream.into_std().unwrap();
                    #[cfg(unix)]
                    assert!(SockRef::from(&plain).nonblocking().unwrap());
                    stream = rig.run(async { plain.try_into() }).unwrap();
                    assert_would_block(stream.try_read(&mut [0]));
                    peer.write_all(b"x").unwrap();
                    assert_eq!(rig.run(stream.read(&mut [0])).unwrap(), 1);
                }
            }

            #[cfg(feature = "tokio-io")]
            #[runtime::test]
            async fn tokios_traits_read_into_spare_capacity_and_shut_down() {
                use tokio::io::{AsyncReadExt as Reader, AsyncWrite, AsyncWriteExt as Writer};

                let (mut near, mut far) = pair();
                assert!(AsyncWrite::is_write_vectored(&near));
                Writer::write_all(&mut near, b" and more").await.unwrap();
                Writer::shutdown(&mut near).await.unwrap();
                let mut text = b"some".to_vec();
                guarded(Reader::read_to_end(&mut far, &mut text)).await.unwrap();
                assert_eq!(text, b"some and more");
            }
        }
    };
}

stream_tests!(tcp, TcpStream, crate::rig::std_tcp_pair());
#[cfg(unix)]
stream_tests!(unix, UnixStream, std::os::unix::net::UnixStream::pair().unwrap());
