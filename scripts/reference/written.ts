// TypeDoc prints the compiler's types, in which `DocumentOf<M>` runs to several lines. The pages show the source.
import { type Application, Converter, type Reflection } from "typedoc";
import ts from "typescript";

const nodes = new WeakMap<Reflection, ts.Node>();

export function recordDeclarations({ converter }: Application): void {
  converter.on(Converter.EVENT_CREATE_DECLARATION, (context, reflection) => {
    const node = context.getSymbolFromReflection(reflection)?.declarations?.[0];
    if (node) nodes.set(reflection, node);
  });
  converter.on(Converter.EVENT_CREATE_SIGNATURE, (context, signature, node) => {
    if (!node || ts.isJSDocSignature(node)) return;
    nodes.set(signature, node);
    // Converting a type by its name is what brings an unexported one into the reference.
    const scope = context.withScope(signature);
    for (const { type } of [node, ...node.parameters]) if (type) converter.convertType(scope, type);
  });
}

export const nodeOf = (reflection: Reflection): ts.Node | undefined => nodes.get(reflection);

export function writtenForm(reflection: Reflection): string | undefined {
  const node = nodeOf(reflection);
  if (!node) return undefined;
  const { character: margin } = node.getSourceFile().getLineAndCharacterOfPosition(node.getStart());
  return node
    .getText()
    .replace(/^(export )?(declare )?/, "")
    .replace(/import\("[^"]+"\)\./g, "")
    .replace(/\r?\n( *)/g, (_, indent: string) => `\n${indent.slice(margin).replaceAll("    ", "  ")}`);
}

/** In `T extends { eq(value: infer V): unknown } ? …`, `eq` is a pattern, and nobody calls it. */
export function isPattern(reflection: Reflection): boolean {
  const isTested = (node: ts.Node): boolean =>
    !!node.parent && ts.isConditionalTypeNode(node.parent) && node.parent.extendsType === node;
  return ts.findAncestor(nodeOf(reflection), isTested) !== undefined;
}
