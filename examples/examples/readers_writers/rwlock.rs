//! `RwLock`, whose `Policy` chooses who goes next. In an application, start here: unlike the
//! solutions that count by hand, it stays correct when a task is cancelled half-way.

use runtime::sync::RwLock;

use crate::Door;

impl Door for RwLock<()> {
    async fn read(&self, reading: impl Future<Output = ()>) {
        let _shared = RwLock::read(self).await;
        reading.await;
    }

    async fn write(&self, writing: impl Future<Output = ()>) {
        let _exclusive = RwLock::write(self).await;
        writing.await;
    }
}
