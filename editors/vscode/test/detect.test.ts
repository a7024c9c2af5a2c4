import assert from "node:assert/strict";
import { test } from "node:test";

import { hasSharedEnding, holdsProperties } from "../src/detect";

void test("only the endings that other tools use too are judged by their text", () => {
  assert.deepEqual(["a.props", "a.CSL", "a.xml", "props"].map(hasSharedEnding), [true, true, false, false]);
});

void test("the properties of PRISM and FIG are claimed", () => {
  for (const text of ['// Full\n"full": P=? [ F q = 9 ]', 'R{"cost"}<5 [ S ]', "properties\n  S( down )\nendproperties"]) {
    assert.ok(holdsProperties(text), text);
  }
});

void test("the files of MSBuild and Java are not", () => {
  for (const text of ["", "\n<Project><P>[1.0,2.0)</P></Project>", "HOST=db\nPORT=5432"]) {
    assert.ok(!holdsProperties(text), text);
  }
});
