//! A file at a URL as a stream that goes on where it was cut, since a dump takes many minutes.

use std::io::{self, Read};

use backon::BackoffBuilder;
use bytes::Bytes;
use lookout_net::{causes, client_builder};
use reqwest::{
    Client, Response, StatusCode,
    header::{CONTENT_RANGE, ETAG, HeaderValue, IF_RANGE, LAST_MODIFIED, RANGE},
    redirect::Policy,
};
use tokio::runtime::Handle;
use url::Url;

use super::{error::Error, limits};

/// The body at a URL.
pub struct Download {
    runtime: Handle,
    client: Client,
    url: Url,
    response: Response,
    /// What tells that the file is still the same one.
    version: Option<HeaderValue>,
    length: Option<u64>,
    received: u64,
    unread: Bytes,
}

/// A URL may hold a token, so no error shows it.
fn broken(error: reqwest::Error) -> Error {
    Error::Source(format!("the download failed: {}", causes(&error.without_url())))
}

impl Download {
    /// Asks for the file. The user chose the URL, so it may be private.
    pub fn start(runtime: &Handle, url: Url) -> Result<Self, Error> {
        let builder =
            client_builder(true, &[]).redirect(Policy::limited(limits::REDIRECTS)).read_timeout(limits::SILENCE);
        let client = builder.build().map_err(broken)?;
        let response = runtime.block_on(async { client.get(url.clone()).send().await }).map_err(broken)?;
        match response.status() {
            StatusCode::OK => {}
            status @ (StatusCode::NOT_FOUND | StatusCode::FORBIDDEN | StatusCode::UNAUTHORIZED) => {
                return Err(Error::Input(format!("the server answers {status}; check the URL")));
            }
            status => return Err(Error::Source(format!("the server answers {status}; try again later"))),
        }
        let strong = response.headers().get(ETAG).filter(|tag| !tag.as_bytes().starts_with(b"W/"));
        let version = strong.or(response.headers().get(LAST_MODIFIED)).cloned();
        let length = response.content_length();
        Ok(Self { runtime: runtime.clone(), client, url, response, version, length, received: 0, unread: Bytes::new() })
    }

    /// The file's size, where the server gives it.
    pub fn length(&self) -> Option<u64> {
        self.length
    }

    async fn next(&mut self) -> Result<Option<Bytes>, Error> {
        let mut error = match self.response.chunk().await {
            Ok(chunk) => return Ok(chunk),
            Err(error) => broken(error),
        };
        let Some(version) = &self.version else { return Err(error) };
        for pause in limits::RETRIES.build() {
            tokio::time::sleep(pause).await;
            let request = self.client.get(self.url.clone()).header(RANGE, format!("bytes={}-", self.received));
            let Ok(response) = request.header(IF_RANGE, version).send().await else { continue };
            let range = response.headers().get(CONTENT_RANGE).and_then(|range| range.to_str().ok());
            if range.is_some_and(|range| range.starts_with(&format!("bytes {}-", self.received))) {
                self.response = response;
                match self.response.chunk().await {
                    Ok(chunk) => return Ok(chunk),
                    Err(next) => error = broken(next),
                }
            } else if response.status().is_success() {
                return Err(Error::Source(format!("{error}, and the file has changed or cannot be resumed")));
            }
        }
        Err(error)
    }
}

impl Read for Download {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        while self.unread.is_empty() {
            let Some(chunk) = self.runtime.clone().block_on(self.next()).map_err(io::Error::other)? else {
                return Ok(0);
            };
            self.received += chunk.len() as u64;
            self.unread = chunk;
        }
        let part = self.unread.split_to(into.len().min(self.unread.len()));
        into[..part.len()].copy_from_slice(&part);
        Ok(part.len())
    }
}
