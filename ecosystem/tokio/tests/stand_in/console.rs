//! The events of a Windows console.

use tokio::process::Command;
use tokio::signal::windows::{ctrl_break, ctrl_c};

use crate::support::poll_once;

#[tokio::test]
#[ignore = "the next test runs it as a child, with a console of its own"]
#[expect(unsafe_code, reason = "std cannot raise a console event")]
async fn press_keys() {
    unsafe extern "system" {
        safe fn GenerateConsoleCtrlEvent(event: u32, group: u32) -> i32;
    }

    let (mut interrupts, mut breaks) = (ctrl_c().unwrap(), ctrl_break().unwrap());
    assert!(poll_once(interrupts.recv()).is_pending());
    assert_ne!(GenerateConsoleCtrlEvent(0, 0), 0);
    tokio::select! {
        biased;
        () = tokio::time::sleep(std::time::Duration::from_secs(60)) => panic!("it was not heard"),
        heard = interrupts.recv() => heard.unwrap(),
    }
    assert!(poll_once(breaks.recv()).is_pending());
}

#[tokio::test]
async fn ctrl_c_reaches_its_listener_and_no_other() {
    const CREATE_NO_WINDOW: u32 = 0x0800_0000;
    let mut command = Command::new(std::env::current_exe().unwrap());
    command.args(["--ignored", "--exact", "console::press_keys"]).creation_flags(CREATE_NO_WINDOW);
    let output = String::from_utf8(command.output().await.unwrap().stdout).unwrap();
    assert!(output.contains(" 1 passed"), "{output}");
}
