//! actix-web, which runs a single-threaded runtime and `!Send` tasks on each of its workers.

use std::cell::Cell;
use std::rc::Rc;
use std::time::Duration;

use actix_web::rt::{System, spawn, time};
use actix_web::{App, HttpServer, web};
use anyhow::Result;

use crate::support::{ANY_PORT, http_client, under_load};

async fn double(number: web::Path<usize>) -> actix_web::Result<String> {
    let total = Rc::new(Cell::new(*number));
    let addend = web::block(move || *number).await?;
    let shared = total.clone();
    let addition = spawn(async move {
        time::sleep(Duration::from_millis(1)).await;
        shared.update(|total| total + addend);
    });
    addition.await.unwrap();
    Ok(total.get().to_string())
}

pub fn main() -> Result<()> {
    System::new().block_on(async {
        let app = || App::new().route("/{number}", web::get().to(double));
        let server = HttpServer::new(app).workers(2).bind(ANY_PORT)?;
        let address = server.addrs()[0];
        let server = server.run();
        let (handle, server) = (server.handle(), spawn(server));

        // With no idle connections, the stop need not wait for any.
        let client = http_client().pool_max_idle_per_host(0).build()?;
        under_load(move |number| {
            let request = client.get(format!("http://{address}/{number}"));
            async move {
                assert_eq!(request.send().await?.text().await?, (2 * number).to_string());
                Ok(())
            }
        })
        .await?;

        handle.stop(true).await;
        Ok(server.await??)
    })
}
