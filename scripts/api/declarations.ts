import ts from "typescript";
import type { EntryPoint } from "./entry-points.js";

/** Base classes whose type parameter describes only their protected settings. */
const BASES_WITH_SETTINGS: ReadonlySet<string> = new Set(["Named", "Structure"]);

/** Writes the declarations of lib/ without the parts that no user can reach, and through which internals would show. */
export function emitPublicDeclarations(entryPoints: readonly EntryPoint[], outDir: string): void {
  const { config } = ts.readConfigFile("tsconfig.esm.json", ts.sys.readFile);
  const { options } = ts.parseJsonConfigFileContent(config, ts.sys, process.cwd());
  const program = ts.createProgram(
    entryPoints.map(({ module }) => `lib/${module}.ts`),
    { ...options, outDir, noCheck: true, stripInternal: true, emitDeclarationOnly: true },
  );
  const afterDeclarations = [hideUnreachable(exportedClasses(entryPoints))];
  const { diagnostics } = program.emit(undefined, undefined, undefined, true, { afterDeclarations });
  const problems = diagnostics.map(({ messageText }) => ts.flattenDiagnosticMessageText(messageText, "\n"));
  if (problems.length > 0) throw new Error(`Could not write the declarations:\n${problems.join("\n")}`);
}

/** The names of the classes that a user can construct or extend, and of their bases. */
function exportedClasses(entryPoints: readonly EntryPoint[]): Set<string> {
  const names = new Set<string>();
  for (const exported of entryPoints.flatMap(({ values }) => Object.values(values))) {
    for (let value = exported; typeof value === "function"; value = Object.getPrototypeOf(value)) names.add(value.name);
  }
  return names;
}

function hideUnreachable(exported: ReadonlySet<string>): ts.TransformerFactory<ts.SourceFile | ts.Bundle> {
  return (context) => {
    const { factory } = context;
    function visit(node: ts.Node): ts.Node {
      if (ts.isExpressionWithTypeArguments(node) && hasSettings(node.expression))
        return factory.updateExpressionWithTypeArguments(node, node.expression, undefined);
      const visited = ts.visitEachChild(node, visit, context);
      if (!ts.isClassDeclaration(visited) || !visited.name) return visited;
      const { modifiers, name, typeParameters, heritageClauses, members } = visited;
      const canBeExtended = exported.has(name.text);
      const isReachable = (member: ts.ClassElement): boolean =>
        canBeExtended || !(ts.isConstructorDeclaration(member) || isNonPublic(member));
      const parameters = hasSettings(name) ? undefined : typeParameters;
      const reachable = members.filter(isReachable);
      return factory.updateClassDeclaration(visited, modifiers, name, parameters, heritageClauses, reachable);
    }
    return (file) => ts.visitEachChild(file, visit, context);
  };
}

function hasSettings(name: ts.Node): boolean {
  return ts.isIdentifier(name) && BASES_WITH_SETTINGS.has(name.text);
}

function isNonPublic(member: ts.ClassElement): boolean {
  return (ts.getCombinedModifierFlags(member) & ts.ModifierFlags.NonPublicAccessibilityModifier) !== 0;
}
