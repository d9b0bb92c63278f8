//! The `web_server` example, from outside: real sockets, and HTTP written by hand.

#![cfg(not(turnstile_loom))]

mod common;

use std::io::{BufRead, BufReader, ErrorKind, Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::process::{Child, ChildStderr, Command, Stdio};
use std::thread;
use std::time::Duration;

/// Only a hang takes this long.
const PATIENCE: Duration = Duration::from_secs(60);
const NO_TIMEOUT: &str = "--timeout-ms 3600000";

struct Server {
    process: Child,
    log: BufReader<ChildStderr>,
    address: String,
}

impl Server {
    fn start(flags: &str) -> Self {
        Self::start_after("true", flags)
    }

    /// Runs the shell command `setup` in the server's process first.
    fn start_after(setup: &str, flags: &str) -> Self {
        let mut process = Command::new("sh")
            .args(["-c", &format!("{setup} && exec \"$0\" --port 0 {flags}")])
            .arg(common::example("web_server"))
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap();
        let mut line = String::new();
        BufReader::new(process.stdout.take().unwrap()).read_line(&mut line).unwrap();
        let port = line.trim().strip_prefix("listening on http://127.0.0.1:").expect(&line);
        let log = BufReader::new(process.stderr.take().unwrap());
        Self { process, log, address: format!("127.0.0.1:{port}") }
    }

    fn connect(&self) -> Client {
        let stream = TcpStream::connect(&self.address).unwrap();
        stream.set_read_timeout(Some(PATIENCE)).unwrap();
        stream.set_nodelay(true).unwrap();
        Client(BufReader::new(stream))
    }

    fn next_log_line(&mut self) -> String {
        (&mut self.log).lines().next().expect("the server is running").unwrap()
    }

    fn signal(&self, name: &str) {
        let command = format!("kill -{name} {}", self.process.id());
        assert!(Command::new("sh").args(["-c", &command]).status().unwrap().success());
    }

    fn exit_status(&mut self) -> Option<i32> {
        self.process.wait().unwrap().code()
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}

struct Client(BufReader<TcpStream>);

struct Reply {
    status: u16,
    head: String,
    body: Vec<u8>,
}

impl Client {
    fn send(&mut self, bytes: impl AsRef<[u8]>) -> &mut Self {
        self.0.get_mut().write_all(bytes.as_ref()).unwrap();
        self
    }

    fn head(&mut self) -> String {
        let mut head = String::new();
        while !head.ends_with("\r\n\r\n") {
            assert_ne!(self.0.read_line(&mut head).unwrap(), 0, "closed after {head:?}");
        }
        head
    }

    fn reply(&mut self) -> Reply {
        let head = self.head();
        let length = head.lines().find_map(|line| line.strip_prefix("content-length: "));
        let mut body = vec![0; length.map_or(0, |length| length.parse().unwrap())];
        self.0.read_exact(&mut body).unwrap();
        Reply { status: head[9..12].parse().unwrap(), head, body }
    }

    fn get(&mut self, path: &str) -> Reply {
        self.send(format!("GET {path} HTTP/1.1\r\n\r\n")).reply()
    }

    fn put(&mut self, path: &str, body: &[u8]) -> u16 {
        self.send(format!("PUT {path} HTTP/1.1\r\nContent-Length: {}\r\n\r\n", body.len()));
        self.send(body).reply().status
    }

    /// Returns once the server is waiting for the four bytes of a body.
    fn begin_upload(&mut self) -> &mut Self {
        self.send("PUT /slow HTTP/1.1\r\nContent-Length: 4\r\nExpect: 100-continue\r\n\r\n");
        assert_eq!(self.reply().status, 100);
        self
    }

    fn is_closed(&mut self) -> bool {
        self.0.read_to_end(&mut Vec::new()).unwrap() == 0
    }
}

#[test]
fn pages_are_stored_replaced_and_returned_byte_for_byte() {
    let server = Server::start(NO_TIMEOUT);
    let mut client = server.connect();
    let front = client.get("/");
    assert!(front.status == 200 && front.head.contains("text/html") && !front.body.is_empty());
    assert_eq!(client.get("/page").status, 404);

    let binary: Vec<u8> = (0..=255).cycle().take(1 << 20).collect();
    assert_eq!(client.put("/page", &binary), 201);
    assert!(server.connect().get("/page?query").body == binary);
    assert_eq!(client.put("/page", b""), 200);
    assert_eq!(client.get("/page").body, b"");

    client.send("PUT /page HTTP/1.1\r\nContent-Type: text/css\r\nContent-Length: 2\r\n\r\n{}");
    assert_eq!(client.reply().status, 200);
    let head = client.send("HEAD /page HTTP/1.1\r\n\r\n").head();
    assert!(head.contains("text/css") && head.contains("content-length: 2"), "{head}");
    let refusal = client.send("DELETE /page HTTP/1.1\r\n\r\n").reply();
    assert!(refusal.status == 405 && refusal.head.contains("allow: GET, HEAD, PUT"));
}

#[test]
fn nobody_sees_half_a_page() {
    const SIZE: usize = 200_000;
    let server = Server::start(NO_TIMEOUT);
    let mut writer = server.connect();
    writer.put("/page", &[0; SIZE]);
    thread::scope(|scope| {
        for mut reader in [(); 3].map(|()| server.connect()) {
            scope.spawn(move || {
                for _ in 0..30 {
                    let page = reader.get("/page").body;
                    assert!(page == [page[0]; SIZE]);
                }
            });
        }
        (1..30).for_each(|version| assert_eq!(writer.put("/page", &[version; SIZE]), 200));
    });
}

#[test]
fn an_unfinished_upload_holds_up_nobody_and_changes_nothing() {
    let server = Server::start(NO_TIMEOUT);
    let mut uploader = server.connect();
    uploader.begin_upload().send("ha");
    assert_eq!(server.connect().get("/slow").status, 404);
    uploader.0.get_ref().shutdown(Shutdown::Write).unwrap();
    assert_eq!(uploader.reply().status, 400);
    assert_eq!(server.connect().get("/slow").status, 404);
}

#[test]
fn pages_are_limited_in_size_and_number() {
    let server = Server::start(&format!("{NO_TIMEOUT} --max-body 8 --max-pages 2"));
    assert_eq!(server.connect().put("/page", &[0; 9]), 413);
    assert_eq!(server.connect().put("/page", &[0; 300_000]), 413);
    let chunked = "PUT /page HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\n9\r\n123456789\r\n";
    assert_eq!(server.connect().send(chunked).reply().status, 413);

    let mut client = server.connect();
    assert_eq!(client.put("/page", &[0; 8]), 201);
    assert_eq!(client.put("/another", b""), 507);
    assert_eq!(client.put("/page", b""), 200);
}

#[test]
fn a_request_that_is_not_http_ends_only_its_own_connection() {
    let server = Server::start(NO_TIMEOUT);
    assert_eq!(server.connect().send("\0\r\n\r\n").reply().status, 400);
    assert_eq!(server.connect().get("/").status, 200);
}

#[test]
fn a_stalled_header_or_body_times_out() {
    let server = Server::start("--timeout-ms 50");
    // No time counts until both have sent all that they will.
    server.signal("STOP");
    let (mut header, mut body) = (server.connect(), server.connect());
    header.send("GET / HT");
    body.send("PUT /slow HTTP/1.1\r\nContent-Length: 4\r\n\r\nha");
    server.signal("CONT");
    assert!(header.is_closed());
    assert_eq!(body.reply().status, 408);
}

#[test]
fn a_client_that_never_reads_is_cut_off() {
    let server = Server::start("--timeout-ms 50");
    let mut stream = server.connect().0.into_inner();
    stream.set_write_timeout(Some(PATIENCE)).unwrap();
    // The replies fill the buffers one way, and then the requests fill them the other.
    let requests = "GET / HTTP/1.1\r\n\r\n".repeat(1000);
    let error = (0..100_000).find_map(|_| stream.write_all(requests.as_bytes()).err()).unwrap();
    assert!(matches!(error.kind(), ErrorKind::ConnectionReset | ErrorKind::BrokenPipe), "{error}");
}

#[test]
fn a_connection_over_the_limit_waits_for_a_slot() {
    let server = Server::start(&format!("{NO_TIMEOUT} --max-connections 1"));
    let mut first = server.connect();
    assert_eq!(first.get("/").status, 200);
    let mut second = server.connect();
    second.send("GET /later HTTP/1.1\r\n\r\n");
    // Were the second served beside the first, it would find no such page.
    (0..20).for_each(|_| assert_eq!(first.get("/later").status, 404));
    assert_eq!(first.put("/later", b"x"), 201);
    drop(first);
    assert_eq!(second.reply().status, 200);
}

#[test]
fn a_failed_accept_backs_off_and_goes_on() {
    let mut server = Server::start_after("ulimit -n 32", NO_TIMEOUT);
    let crowd: Vec<_> = (0..32).map(|_| server.connect()).collect();
    for pause in ["5ms", "10ms", "20ms"] {
        let line = server.next_log_line();
        assert!(line.starts_with(&format!("cannot accept, pausing for {pause}")), "{line}");
    }
    let mut last = server.connect();
    drop(crowd);
    assert_eq!(last.get("/").status, 200);
}

#[test]
fn ctrl_c_finishes_open_requests_and_then_exits() {
    let mut server = Server::start(NO_TIMEOUT);
    let (mut idle, mut busy) = (server.connect(), server.connect());
    assert_eq!(idle.get("/").status, 200);
    busy.begin_upload();

    server.signal("INT");
    assert!(server.next_log_line().starts_with("finishing open requests"));
    assert!(idle.is_closed());
    assert_eq!(busy.send("done").reply().status, 201);
    drop((idle, busy));
    assert_eq!(server.exit_status(), Some(0));
}

#[test]
fn a_second_ctrl_c_quits_at_once() {
    let mut server = Server::start(NO_TIMEOUT);
    let mut busy = server.connect();
    busy.begin_upload();
    server.signal("INT");
    server.next_log_line();
    server.signal("INT");
    assert_eq!(server.next_log_line(), "error: connections cut off unfinished: 1");
    assert_eq!(server.exit_status(), Some(1));
}

#[test]
fn bad_flags_give_status_2_and_a_busy_port_status_1() {
    let taken = TcpListener::bind("127.0.0.1:0").unwrap();
    let taken = taken.local_addr().unwrap().port().to_string();
    for (flag, value, status) in [
        ("--port", "65536", 2),
        ("--max-connections", "0", 2),
        ("--max-body", "lots", 2),
        ("--max-pages", "0", 2),
        ("--timeout-ms", "0", 2),
        ("--port", &taken, 1),
    ] {
        let output = Command::new(common::example("web_server")).args([flag, value]).output();
        let output = output.unwrap();
        let message = String::from_utf8(output.stderr).unwrap();
        assert_eq!(output.status.code(), Some(status), "{message}");
        assert!(message.starts_with("error: ") && message.contains(value), "{message}");
    }
}
