//! A channel for many producers and many consumers. In an application, start here.

use runtime::sync::mpmc;

use crate::{Buffer, Item};

pub struct Channel {
    sender: mpmc::Sender<Item>,
    receiver: mpmc::Receiver<Item>,
}

impl Buffer for Channel {
    fn new(slots: usize) -> Self {
        let (sender, receiver) = mpmc::channel(slots);
        Self { sender, receiver }
    }

    async fn put(&self, item: Item) {
        self.sender.send(item).await.expect("the buffer keeps a receiver");
    }

    async fn take(&self) -> Item {
        self.receiver.recv().await.expect("the buffer keeps a sender")
    }
}
