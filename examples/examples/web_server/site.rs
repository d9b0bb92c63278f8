//! The pages, and the answer to each request.

use std::collections::HashMap;

use bytes::Bytes;
use http_body_util::{BodyExt, Full, LengthLimitError, Limited};
use hyper::body::{Body, Incoming};
use hyper::header::{ALLOW, CONTENT_TYPE, HeaderValue};
use hyper::{Method, Request, StatusCode};
use runtime::sync::RwLock;
use runtime::time::{Duration, timeout};

type Response = hyper::Response<Full<Bytes>>;

const FRONT_PAGE: &str = "<!doctype html>
<title>Turnstile</title>
<h1>Turnstile</h1>
<p><code>PUT /name</code> stores a page, and <code>GET /name</code> returns it.</p>
";

/// A clone shares the bytes, so a reader holds the lock only for the look-up, and not while a slow
/// client downloads. It keeps the whole of the old page even if a writer replaces it meanwhile.
#[derive(Clone)]
struct Page {
    content_type: HeaderValue,
    body: Bytes,
}

impl Page {
    fn new(content_type: &'static str, body: impl Into<Bytes>) -> Self {
        Self { content_type: HeaderValue::from_static(content_type), body: body.into() }
    }

    fn into_response(self, status: StatusCode) -> Response {
        let mut response = Response::new(Full::new(self.body));
        *response.status_mut() = status;
        response.headers_mut().insert(CONTENT_TYPE, self.content_type);
        response
    }
}

/// A response that only states its status.
fn brief(status: StatusCode) -> Response {
    Page::new("text/plain", format!("{status}\n")).into_response(status)
}

pub struct Limits {
    pub max_body: usize,
    pub max_pages: usize,
    pub body_timeout: Duration,
}

pub struct Site {
    pages: RwLock<HashMap<String, Page>>,
    limits: Limits,
}

impl Site {
    pub fn new(limits: Limits) -> Self {
        let pages = HashMap::from([("/".to_owned(), Page::new("text/html", FRONT_PAGE))]);
        Self { pages: RwLock::new(pages), limits }
    }

    pub async fn respond(&self, request: Request<Incoming>) -> Response {
        match *request.method() {
            Method::GET | Method::HEAD => self.get(request.uri().path()).await,
            Method::PUT => brief(self.put(request).await),
            _ => {
                let mut response = brief(StatusCode::METHOD_NOT_ALLOWED);
                response.headers_mut().insert(ALLOW, HeaderValue::from_static("GET, HEAD, PUT"));
                response
            }
        }
    }

    async fn get(&self, path: &str) -> Response {
        let page = self.pages.read().await.get(path).cloned();
        match page {
            Some(page) => page.into_response(StatusCode::OK),
            None => brief(StatusCode::NOT_FOUND),
        }
    }

    async fn put(&self, request: Request<Incoming>) -> StatusCode {
        let (head, body) = request.into_parts();
        // The whole page arrives before the lock is taken, so a slow upload holds up no reader.
        let mut page = match self.receive(body).await {
            Ok(body) => Page::new("application/octet-stream", body),
            Err(status) => return status,
        };
        if let Some(content_type) = head.headers.get(CONTENT_TYPE) {
            page.content_type = content_type.clone();
        }

        let path = head.uri.path();
        let mut pages = self.pages.write().await;
        if pages.len() >= self.limits.max_pages && !pages.contains_key(path) {
            return StatusCode::INSUFFICIENT_STORAGE;
        }
        match pages.insert(path.to_owned(), page) {
            Some(_old) => StatusCode::OK,
            None => StatusCode::CREATED,
        }
    }

    async fn receive(&self, body: Incoming) -> Result<Bytes, StatusCode> {
        let Limits { max_body, body_timeout, .. } = self.limits;
        if body.size_hint().lower() > max_body as u64 {
            return Err(StatusCode::PAYLOAD_TOO_LARGE);
        }
        match timeout(body_timeout, Limited::new(body, max_body).collect()).await {
            Ok(Ok(whole)) => Ok(whole.to_bytes()),
            Ok(Err(error)) if error.is::<LengthLimitError>() => Err(StatusCode::PAYLOAD_TOO_LARGE),
            Ok(Err(_)) => Err(StatusCode::BAD_REQUEST),
            Err(_) => Err(StatusCode::REQUEST_TIMEOUT),
        }
    }
}
