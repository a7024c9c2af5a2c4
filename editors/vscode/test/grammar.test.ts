// Tokenises the examples and the standard library with the engine that VS Code uses.
import assert from "node:assert/strict";
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import * as oniguruma from "vscode-oniguruma";
import * as textmate from "vscode-textmate";

interface Token {
  text: string;
  scope: string;
}

const root = join(__dirname, "../../..");
const grammarPath = join(__dirname, "../syntaxes/seldom.tmLanguage.json");
const registry = new textmate.Registry({
  onigLib: oniguruma.loadWASM(readFileSync(require.resolve("vscode-oniguruma/release/onig.wasm"))).then(() => oniguruma),
  loadGrammar: async (): Promise<textmate.IRawGrammar> =>
    textmate.parseRawGrammar(readFileSync(grammarPath, "utf8"), grammarPath),
});

async function tokenise(source: string): Promise<Token[]> {
  const grammar = await registry.loadGrammar("source.seldom");
  assert.ok(grammar);
  const tokens: Token[] = [];
  let stack = textmate.INITIAL;
  for (const line of source.split("\n")) {
    const result = grammar.tokenizeLine(line, stack);
    stack = result.ruleStack;
    for (const { startIndex, endIndex, scopes } of result.tokens) {
      tokens.push({ text: line.slice(startIndex, endIndex).trim(), scope: scopes.at(-1) ?? "" });
    }
  }
  return tokens.filter((token) => token.text !== "");
}

async function assertScopes(source: string, expected: Record<string, string>): Promise<void> {
  const tokens = await tokenise(source);
  for (const [text, scope] of Object.entries(expected)) {
    assert.equal(tokens.find((token) => token.text === text)?.scope, `${scope}.seldom`, text);
  }
}

for (const folder of ["examples", "stdlib"]) {
  for (const name of readdirSync(join(root, folder)).filter((name) => name.endsWith(".sel"))) {
    test(`every token of ${folder}/${name} has a scope`, async () => {
      const tokens = await tokenise(readFileSync(join(root, folder, name), "utf8"));
      assert.deepEqual(tokens.filter((token) => token.scope === "source.seldom"), []);
    });
  }
}

test("the parts of the tandem queue are told apart", async () => {
  await assertScopes(readFileSync(join(root, "examples/tandem.sel"), "utf8"), {
    import: "keyword.control",
    int: "storage.type",
    "14": "constant.numeric",
    Station: "entity.name.type",
    exponential: "support.function.distribution",
    '"overflow"': "string.quoted.double",
    "P=?": "keyword.other.property",
    U: "keyword.other.temporal",
    length: "variable.other.member",
  });
});

test("a range is not a fraction, and an action is not a variable", async () => {
  await assertScopes("x : [0..5];\n[go!] x < 5 after dirac(.5) speed 3 resume -> true; /* a\nb */", {
    "0": "constant.numeric",
    "..": "keyword.operator",
    "5": "constant.numeric",
    ".5": "constant.numeric",
    go: "entity.name.tag.action",
    after: "keyword.control",
    speed: "keyword.control",
    resume: "keyword.control",
    b: "comment.block",
  });
});

test("a word that Seldom adds can still name a variable", async () => {
  await assertScopes("after : bool; T : [0..1]; [] in & after -> (T' = 1);", {
    after: "variable.other",
    in: "variable.other",
    T: "variable.other",
  });
});
