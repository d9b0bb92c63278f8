//! What TCP and Unix listeners both do.

macro_rules! listener_tests {
    ($module:ident, $listener:ident, $bind:expr) => {
        mod $module {
            use std::future::poll_fn;

            use runtime::net::$listener;
            use socket2::{SockRef, Socket, Type};
            use tokio_test::{assert_pending, task};

            use crate::rig::{PATIENCE, Rig};

            fn listen(rig: &Rig) -> $listener {
                rig.run($bind).unwrap()
            }

            fn connect(listener: &$listener) -> Socket {
                let address = SockRef::from(listener).local_addr().unwrap();
                let client = Socket::new(address.domain(), Type::STREAM, None).unwrap();
                client.connect_timeout(&address, PATIENCE).unwrap();
                client
            }

            #[test]
            fn every_waiting_task_is_served() {
                let rig = Rig::new();
                let listener = listen(&rig);
                let mut accepts: Vec<_> = (0..40).map(|_| task::spawn(listener.accept())).collect();
                accepts.iter_mut().for_each(|accept| assert_pending!(accept.poll()));
                let _clients: Vec<_> = (0..40).map(|_| connect(&listener)).collect();
                for accept in &mut accepts {
                    rig.finish(accept).unwrap();
                }
            }

            #[test]
            fn a_cancelled_accept_swallows_no_wake() {
                for cancelled in 0..2 {
                    let rig = Rig::new();
                    let listener = listen(&rig);
                    let mut accepts: Vec<_> =
                        (0..2).map(|_| task::spawn(listener.accept())).collect();
                    accepts.iter_mut().for_each(|accept| assert_pending!(accept.poll()));
                    let _client = connect(&listener);
                    rig.turn_until(|| accepts.iter().any(|accept| accept.is_woken()));
                    drop(accepts.remove(cancelled));
                    rig.finish(&mut accepts[0]).unwrap();
                }
            }

            #[test]
            #[cfg(target_os = "linux")]
            fn the_backlog_holds_a_crowd_that_one_event_announces() {
                let limit = std::fs::read_to_string("/proc/sys/net/core/somaxconn").unwrap();
                let crowd = limit.trim().parse::<usize>().unwrap().min(2000);
                let rig = Rig::new();
                let listener = listen(&rig);
                // A connection stays in the backlog after its client has closed it.
                (0..crowd).for_each(|_| drop(connect(&listener)));
                rig.run(async {
                    for _ in 0..crowd {
                        poll_fn(|cx| listener.poll_accept(cx)).await.unwrap();
                    }
                });
            }

            #[test]
            fn a_blocking_listener_from_std_does_not_block() {
                let rig = Rig::new();
                let plain = listen(&rig).into_std().unwrap();
                plain.set_nonblocking(false).unwrap();
                let listener = rig.run(async { $listener::from_std(plain) }).unwrap();
                #[cfg(unix)]
                assert!(SockRef::from(&listener).nonblocking().unwrap());

                let _client = connect(&listener);
                let (stream, _) = rig.run(listener.accept()).unwrap();
                #[cfg(unix)]
                assert!(SockRef::from(&stream).nonblocking().unwrap());
            }
        }
    };
}

listener_tests!(tcp, TcpListener, TcpListener::bind(crate::rig::ANY_PORT));
#[cfg(unix)]
listener_tests!(unix, UnixListener, async { UnixListener::bind(crate::rig::unique_unix_name()) });
