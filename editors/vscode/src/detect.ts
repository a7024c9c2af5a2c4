// Tells property files from those of MSBuild, Java and citation styles, which have the same endings.

const SHARED_ENDING = /\.(props|csl)$/i;

// PRISM's `P=? [` or `R{"cost"}<5 [`, and FIG's `P(`.
const OPERATOR = /\b[PRST](\{[^}\n]*\})?(min|max)?\s*(=\s*\?|[<>][^[\n]*\[)|^[ \t]*[PS]\s*\(/m;

export function hasSharedEnding(path: string): boolean {
  return SHARED_ENDING.test(path);
}

export function holdsProperties(text: string): boolean {
  return !text.trimStart().startsWith("<") && OPERATOR.test(text);
}
