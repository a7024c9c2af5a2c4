//! An editor's side of the protocol, talking to the real program.

use std::collections::HashMap;
use std::io::{BufReader, Write};
use std::process::{Child, ChildStdout, Command, Stdio};

use lsp_server::Message;
use serde_json::{Value, json};

pub struct Client {
    pub server: Child,
    replies: BufReader<ChildStdout>,
    /// The last that were published for each file.
    published: HashMap<String, Value>,
    /// Counts requests and versions.
    serial: i32,
}

impl Client {
    pub fn start(command: &mut Command) -> Self {
        let mut server = command
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        let replies = BufReader::new(server.stdout.take().unwrap());
        let mut client = Self {
            server,
            replies,
            published: HashMap::new(),
            serial: 0,
        };
        assert_eq!(
            client
                .request("initialize", json!({"capabilities": {}}))
                .unwrap()["serverInfo"]["name"],
            "seldom"
        );
        client.notify("initialized", json!({}));
        client
    }

    pub fn send(&mut self, body: &str) {
        let message = format!("Content-Length: {}\r\n\r\n{body}", body.len());
        self.server
            .stdin
            .as_mut()
            .unwrap()
            .write_all(message.as_bytes())
            .unwrap();
    }

    pub fn notify(&mut self, method: &str, params: Value) {
        self.send(&json!({"jsonrpc": "2.0", "method": method, "params": params}).to_string());
    }

    fn receive(&mut self) -> Value {
        let message = json!(
            Message::read(&mut self.replies)
                .ok()
                .map(|message| message.expect("the server lives"))
        );
        if let Some(uri) = message["params"]["uri"].as_str() {
            self.published
                .insert(uri.to_owned(), message["params"].clone());
        }
        message
    }

    /// The result, or the error's message.
    pub fn request(&mut self, method: &str, params: Value) -> Result<Value, String> {
        self.serial += 1;
        self.send(
            &json!({"jsonrpc": "2.0", "id": self.serial, "method": method, "params": params})
                .to_string(),
        );
        loop {
            let reply = self.receive();
            if reply["id"] == self.serial {
                return reply["error"]["message"]
                    .as_str()
                    .map_or(Ok(reply["result"].clone()), |error| Err(error.into()));
            }
        }
    }

    /// Opens or changes a buffer, and waits for its diagnostics.
    pub fn write(&mut self, uri: &str, text: &str) -> Vec<Value> {
        self.serial += 1;
        let version = self.serial;
        if self.published.contains_key(uri) {
            let change = json!({"textDocument": {"uri": uri, "version": version}, "contentChanges": [{"text": text}]});
            self.notify("textDocument/didChange", change);
        } else {
            let document =
                json!({"uri": uri, "version": version, "languageId": "seldom", "text": text});
            self.notify("textDocument/didOpen", json!({"textDocument": document}));
        }
        self.wait(uri, |news| news["version"] == version)
    }

    /// The diagnostics of a file, once they are as wanted.
    pub fn wait(&mut self, uri: &str, is_wanted: impl Fn(&Value) -> bool) -> Vec<Value> {
        while !self.published.get(uri).is_some_and(&is_wanted) {
            self.receive();
        }
        self.published[uri]["diagnostics"]
            .as_array()
            .unwrap()
            .clone()
    }
}

/// The server ends with its input.
impl Drop for Client {
    fn drop(&mut self) {
        drop(self.server.stdin.take());
        let _ = self.server.wait();
    }
}
