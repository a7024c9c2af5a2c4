// Starts `seldom lsp` and connects it to the editor.
import * as vscode from "vscode";
import { LanguageClient } from "vscode-languageclient/node";

let client: LanguageClient | undefined;

export async function activate(): Promise<void> {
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
