//! Reads messages from the editor. Unlike `lsp_server`'s own reader, it goes on after one that makes no sense.

use std::io::{self, BufRead, Read};

use lsp_server::Message;

const LENGTH: &str = "content-length:";

/// The next message or what is wrong with it, and `None` at the end of the input.
pub fn read(input: &mut impl BufRead) -> io::Result<Option<Result<Message, String>>> {
    let mut length = None;
    loop {
        let mut line = Vec::new();
        if input.read_until(b'\n', &mut line)? == 0 {
            return Ok(None);
        }
        let line = String::from_utf8_lossy(&line).to_ascii_lowercase();
        // The header may follow the rest of a message whose length was wrong.
        if let Some((_, number)) = line.rsplit_once(LENGTH) {
            length = number.trim().parse().ok();
        }
        if let Some(length) = length.filter(|_| line.trim().is_empty()) {
            let mut body = Vec::new();
            input.take(length).read_to_end(&mut body)?;
            return Ok(Some(
                serde_json::from_slice(&body).map_err(|error| error.to_string()),
            ));
        }
    }
}
