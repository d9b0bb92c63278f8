//! tokio-util's codecs, through the feature `tokio-io`.

use futures::{SinkExt, StreamExt, TryStreamExt, stream};
use tokio_util::codec::{Framed, FramedRead, FramedWrite, LinesCodec};

use crate::{connection, run};

#[test]
fn framed_lines_survive_the_round_trip() {
    run(async {
        let (client, server) = connection().await;
        let (replies, requests) = Framed::new(server, LinesCodec::new()).split();
        runtime::spawn(requests.map_ok(|line| line.to_uppercase()).forward(replies));

        let lines = || (0..2000).map(|number| format!("line {number}"));
        let (reader, writer) = client.into_split();
        runtime::spawn(async move {
            let mut writer = FramedWrite::new(writer, LinesCodec::new());
            writer.send_all(&mut stream::iter(lines()).map(Ok)).await.unwrap();
        });
        let replies = FramedRead::new(reader, LinesCodec::new());
        let replies: Vec<_> = replies.try_collect().await.unwrap();
        assert!(replies.into_iter().eq(lines().map(|line| line.to_uppercase())));
    });
}
