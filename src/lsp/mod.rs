//! The language server. It asks the compiler's own front end, and reads open buffers in place of their files.

mod builtins;
mod completion;
mod cursor;
mod describe;
mod diagnostics;
mod hover;
mod navigation;
mod outline;
mod places;
mod signature;
mod transport;
mod uri;
mod watch;
mod workspace;

use std::collections::HashMap;
use std::io::{self, Write};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::mpsc::{self, RecvTimeoutError, TryRecvError};
use std::time::Duration;

use lsp_server::{ErrorCode, Message, Notification, Request, Response};
use lsp_types::notification::{self, Notification as _};
use lsp_types::request::{self, Request as _};
use lsp_types::{Diagnostic, DocumentFormattingParams, PublishDiagnosticsParams, TextEdit};
use serde_json::{Value, from_value, json};

use crate::format::{format, mode_of};
use crate::source::Span;
use uri::Spellings;
use workspace::{Workspace, identity};

/// How often an idle server looks whether a file that it has read has changed.
const WATCH_PERIOD: Duration = Duration::from_millis(500);

/// Why a request gets no answer.
type Refusal = (ErrorCode, String);

#[derive(Default)]
struct Server {
    workspace: Workspace,
    spellings: Spellings,
    /// What the editor was last told about each file, and for which version.
    published: HashMap<String, (Option<i32>, Vec<Diagnostic>)>,
    is_stale: bool,
    is_shut_down: bool,
}

/// Serves the editor on standard input and output. Tells whether the editor took its leave properly.
///
/// The front end recurses over expressions, so call this on a large stack.
pub fn serve() -> io::Result<bool> {
    let (sender, inbox) = mpsc::channel();
    std::thread::Builder::new().spawn(move || {
        while let Ok(Some(message)) = transport::read(&mut io::stdin().lock())
            && sender.send(message).is_ok()
        {}
    })?;
    let (mut server, mut output) = (Server::default(), io::stdout().lock());
    loop {
        let message = match inbox.try_recv() {
            // Checking waits for a pause, so that fast typing builds up no backlog.
            Err(TryRecvError::Empty) => {
                for news in server.news() {
                    let mut news = json!(news);
                    server.spellings.restore(&mut news);
                    let method = notification::PublishDiagnostics::METHOD.into();
                    Message::from(Notification::new(method, news)).write(&mut output)?;
                }
                match inbox.recv_timeout(WATCH_PERIOD) {
                    Err(RecvTimeoutError::Timeout) => continue,
                    other => other.ok(),
                }
            }
            other => other.ok(),
        };
        match message {
            Some(Ok(Message::Request(request))) => {
                Message::from(server.respond(request)).write(&mut output)?
            }
            Some(Ok(Message::Notification(notice)))
                if notice.method != notification::Exit::METHOD =>
            {
                // A notice has no answer, so one that makes no sense is dropped.
                let _ = server.notice(notice);
            }
            Some(Ok(Message::Response(_))) => {}
            Some(Err(cause)) => {
                let error = json!({"code": ErrorCode::ParseError as i32, "message": cause});
                let body = json!({"jsonrpc": "2.0", "id": null, "error": error}).to_string();
                write!(output, "Content-Length: {}\r\n\r\n{body}", body.len())
                    .and_then(|()| output.flush())?;
            }
            Some(Ok(Message::Notification(_))) | None => return Ok(server.is_shut_down),
        }
    }
}

fn capabilities() -> Value {
    json!({
        "textDocumentSync": {"openClose": true, "change": lsp_types::TextDocumentSyncKind::FULL, "save": true},
        "codeActionProvider": {"codeActionKinds": ["quickfix"]},
        "completionProvider": {"triggerCharacters": [".", "\""]},
        "definitionProvider": true,
        "documentFormattingProvider": true,
        "documentSymbolProvider": true,
        "hoverProvider": true,
        "referencesProvider": true,
        "renameProvider": {"prepareProvider": true},
        "signatureHelpProvider": {"triggerCharacters": ["(", ","]},
    })
}

impl Server {
    fn respond(
        &mut self,
        Request {
            id,
            method,
            mut params,
        }: Request,
    ) -> Response {
        self.spellings.escape(&mut params);
        self.is_stale |= self.workspace.forget_outdated();

        let broke_down = |_| {
            Err((
                ErrorCode::InternalError,
                format!("Seldom broke down on `{method}`"),
            ))
        };
        match catch_unwind(AssertUnwindSafe(|| self.answer(&method, params)))
            .unwrap_or_else(broke_down)
        {
            Ok(mut result) => {
                self.spellings.restore(&mut result);
                Response::new_ok(id, result)
            }
            Err((code, message)) => Response::new_err(id, code as i32, message),
        }
    }

    fn answer(&mut self, method: &str, params: Value) -> Result<Value, Refusal> {
        fn read<T: serde::de::DeserializeOwned>(params: Value) -> Result<T, Refusal> {
            from_value(params).map_err(|error| (ErrorCode::InvalidParams, error.to_string()))
        }
        let failed = |reason| (ErrorCode::RequestFailed, reason);
        let workspace = &mut self.workspace;
        Ok(match method {
            _ if self.is_shut_down => {
                return Err((
                    ErrorCode::InvalidRequest,
                    "the server is shut down".to_owned(),
                ));
            }
            request::Initialize::METHOD => {
                json!({"capabilities": capabilities(), "serverInfo": {"name": "seldom", "version": env!("CARGO_PKG_VERSION")}})
            }
            request::Shutdown::METHOD => {
                self.is_shut_down = true;
                Value::Null
            }
            request::CodeActionRequest::METHOD => {
                json!(diagnostics::fixes(workspace, read(params)?))
            }
            request::Completion::METHOD => json!(completion::complete(workspace, &read(params)?)),
            request::DocumentSymbolRequest::METHOD => {
                json!(outline::symbols(workspace, &read(params)?))
            }
            request::Formatting::METHOD => json!(formatting(workspace, &read(params)?)),
            request::GotoDefinition::METHOD => {
                json!(navigation::definition(workspace, &read(params)?))
            }
            request::HoverRequest::METHOD => json!(hover::hover(workspace, &read(params)?)),
            request::PrepareRenameRequest::METHOD => {
                json!(navigation::prepare_rename(workspace, &read(params)?).map_err(failed)?)
            }
            request::References::METHOD => json!(navigation::references(workspace, &read(params)?)),
            request::Rename::METHOD => {
                json!(navigation::rename(workspace, &read(params)?).map_err(failed)?)
            }
            request::SignatureHelpRequest::METHOD => {
                json!(signature::help(workspace, &read(params)?))
            }
            _ => {
                return Err((
                    ErrorCode::MethodNotFound,
                    format!("Seldom does not serve `{method}`"),
                ));
            }
        })
    }

    fn notice(
        &mut self,
        Notification { method, mut params }: Notification,
    ) -> serde_json::Result<()> {
        self.spellings.escape(&mut params);
        match method.as_str() {
            notification::DidOpenTextDocument::METHOD => {
                let document =
                    from_value::<lsp_types::DidOpenTextDocumentParams>(params)?.text_document;
                self.workspace
                    .write(document.uri, document.version, document.text);
            }
            notification::DidChangeTextDocument::METHOD => {
                let mut change: lsp_types::DidChangeTextDocumentParams = from_value(params)?;
                if let Some(whole) = change
                    .content_changes
                    .pop()
                    .filter(|change| change.range.is_none())
                {
                    self.workspace.write(
                        change.text_document.uri,
                        change.text_document.version,
                        whole.text,
                    );
                }
            }
            notification::DidCloseTextDocument::METHOD => {
                self.workspace.close(
                    &from_value::<lsp_types::DidCloseTextDocumentParams>(params)?
                        .text_document
                        .uri,
                );
            }
            notification::DidSaveTextDocument::METHOD
            | notification::DidChangeWatchedFiles::METHOD => self.workspace.refresh(),
            _ => return Ok(()),
        }
        self.is_stale = true;
        Ok(())
    }

    /// The diagnostics that the editor has not heard yet. Those of a closed file are withdrawn.
    fn news(&mut self) -> Vec<PublishDiagnosticsParams> {
        self.is_stale |= self.workspace.forget_outdated();
        if !std::mem::take(&mut self.is_stale) || self.is_shut_down {
            return Vec::new();
        }
        let mut earlier = std::mem::take(&mut self.published);
        let open = self
            .workspace
            .documents
            .iter()
            .map(|(path, open)| (path.clone(), open.uri.clone(), open.version));
        let mut news = Vec::new();
        for (path, uri, version) in open.collect::<Vec<_>>() {
            let found = catch_unwind(AssertUnwindSafe(|| {
                diagnostics::of(&mut self.workspace, &path)
            }))
            .unwrap_or_else(|_| {
                vec![Diagnostic::new_simple(
                    Default::default(),
                    "Seldom broke down on this file".to_owned(),
                )]
            });
            let state = (Some(version), found);
            if earlier.remove(uri.as_str()).as_ref() != Some(&state) {
                news.push(PublishDiagnosticsParams::new(
                    uri.clone(),
                    state.1.clone(),
                    state.0,
                ));
            }
            self.published.insert(uri.as_str().to_owned(), state);
        }
        let closed = earlier.into_keys().filter_map(|uri| uri.parse().ok());
        news.extend(closed.map(|uri| PublishDiagnosticsParams::new(uri, Vec::new(), None)));
        news
    }
}

/// Nothing for a file with syntax errors, which are on show already.
fn formatting(
    workspace: &mut Workspace,
    request: &DocumentFormattingParams,
) -> Option<Vec<TextEdit>> {
    let path = identity(&request.text_document.uri);
    let view = workspace.view(&path)?;
    let text = &view.source().text;
    let formatted = format(view.file, text, mode_of(&path)).ok()?;
    let whole = places::range(
        view.source(),
        Span {
            file: view.file,
            start: 0,
            end: text.len() as u32,
        },
    );
    Some(
        (formatted != *text)
            .then(|| TextEdit::new(whole, formatted))
            .into_iter()
            .collect(),
    )
}
