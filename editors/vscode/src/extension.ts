// Starts `seldom lsp` and connects it to the editor.
import * as vscode from "vscode";
import { LanguageClient } from "vscode-languageclient/node";

import { hasSharedEnding, holdsProperties } from "./detect";

let client: LanguageClient | undefined;
let isStarted = false;

// VS Code opens `.props` and `.csl` as XML, so any XML file activates the extension. Only a model starts the server.
export function activate(context: vscode.ExtensionContext): void {
  const { workspace } = vscode;
  context.subscriptions.push(workspace.onDidOpenTextDocument(visit), workspace.onDidSaveTextDocument(visit));
  workspace.textDocuments.forEach(visit);
}

function visit(document: vscode.TextDocument): void {
  if (document.languageId === "seldom") {
    void start();
  } else if (document.languageId === "xml" && hasSharedEnding(document.uri.path) && holdsProperties(document.getText())) {
    void vscode.languages.setTextDocumentLanguage(document, "seldom");
  }
}

async function start(): Promise<void> {
  if (isStarted) {
    return;
  }
  isStarted = true;

  const command = vscode.workspace.getConfiguration("seldom").get<string>("path", "seldom");
  const documentSelector = ["file", "untitled"].map((scheme) => ({ scheme, language: "seldom" }));
  client = new LanguageClient("seldom", "Seldom", { command, args: ["lsp"] }, { documentSelector });
  try {
    await client.start();
  } catch {
    client = undefined;
    void vscode.window.showErrorMessage(`Cannot start "${command} lsp". Install Seldom, or set seldom.path.`);
  }
}

export async function deactivate(): Promise<void> {
  await client?.stop();
}
