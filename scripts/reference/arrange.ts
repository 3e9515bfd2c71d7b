import { relative } from "node:path";
import {
  Comment,
  DeclarationReflection,
  type ProjectReflection,
  type Reflection,
  ReflectionGroup,
  ReflectionKind,
} from "typedoc";
import { callablesIn, ownerOf } from "./examples.js";
import { PAGES, type Page } from "./pages.js";
import { nodeOf, writtenForm } from "./written.js";

/** By the name of each export, the modules that it can be imported from. */
export type Imports = ReadonlyMap<string, readonly string[]>;

/** Sorts a flat list of declarations into pages. `folder` holds the declaration files of lib/. */
export function arrange(project: ProjectReflection, folder: string, imports: Imports): void {
  dropMembers(project, imports);
  const isShown = chooseEntries(project, imports);
  const entries = new Map<Page | undefined, DeclarationReflection[]>(PAGES.map((page) => [page, []]));
  for (const entry of [...(project.children ?? [])]) {
    const modules = imports.get(entry.name);
    if (!isShown(entry)) {
      project.removeReflection(entry);
      continue;
    }
    if (modules) addParagraph(entry, `Import it from ${modules.map((name) => `\`${name}\``).join(" or ")}.`);
    const file = nodeOf(entry)?.getSourceFile().fileName ?? "";
    const source = relative(folder, file).replaceAll("\\", "/");
    entries.get(PAGES.findLast(({ sources }) => sources.test(source)))?.push(entry);
  }
  for (const page of PAGES) addPage(project, page, entries.get(page) ?? []);
}

/** Of what is not exported, readers need the classes and interfaces, and the plain aliases that those mention. */
function chooseEntries(project: ProjectReflection, imports: Imports): (entry: DeclarationReflection) => boolean {
  const withMethods = new Set(callablesIn(project).map(ownerOf));
  const isMain = (entry: Reflection): boolean =>
    imports.has(entry.name) || entry.kindOf(ReflectionKind.ClassOrInterface);
  const members = project.getReflectionsByKind(ReflectionKind.SomeSignature | ReflectionKind.Property);
  const code = members.filter((member) => isMain(ownerOf(member))).map(writtenForm);
  const mentioned = new Set(code.join(" ").match(/\w+/g));
  return (entry) => {
    if (isMain(entry)) return true;
    if (!entry.kindOf(ReflectionKind.TypeAlias)) return false;
    // An alias that takes a model, and that no comment explains, only computes another type.
    const computing = entry.comment ? /\b(infer|never)\b/ : /\b(infer|never|keyof)\b|<M extends Model/;
    return withMethods.has(entry) || (mentioned.has(entry.name) && !computing.test(writtenForm(entry) ?? ""));
  };
}

/** An inherited member is shown where it is declared. Symbols and the constructors of unexported classes are internal. */
function dropMembers(project: ProjectReflection, imports: Imports): void {
  const kinds = ReflectionKind.SomeMember | ReflectionKind.Constructor;
  for (const member of project.getReflectionsByKind(kinds) as DeclarationReflection[]) {
    const isShown = member.kindOf(ReflectionKind.Constructor)
      ? imports.has(ownerOf(member).name) && !member.flags.isInherited && member.signatures?.some(nodeOf)
      : !member.flags.isInherited && !/^\[[A-Z_]+\]$/.test(member.name);
    if (!isShown) project.removeReflection(member);
  }
}

/** Headings such as "Classes" and "Interfaces" would part a function from its options, and bury the methods. */
export function dropGroups(project: ProjectReflection): void {
  const kinds = ReflectionKind.Module | ReflectionKind.ClassOrInterface;
  for (const container of project.getReflectionsByKind(kinds) as DeclarationReflection[]) {
    const { children } = container;
    if (children) container.groups = [Object.assign(new ReflectionGroup("none", container), { children })];
  }
}

function addParagraph(entry: DeclarationReflection, text: string): void {
  const target = (entry.kindOf(ReflectionKind.Function) && entry.signatures?.[0]) || entry;
  target.comment ??= new Comment();
  target.comment.summary.push({ kind: "text", text: target.comment.summary.length > 0 ? `\n\n${text}` : text });
}

function addPage(project: ProjectReflection, page: Page, entries: readonly DeclarationReflection[]): void {
  const module = new DeclarationReflection(page.name, ReflectionKind.Module, project);
  module.comment = new Comment([{ kind: "text", text: `${page.contents}. See also the [other pages](README.md).` }]);
  project.registerReflection(module, undefined, undefined);
  project.addChild(module);
  const rank = ({ name }: DeclarationReflection): number =>
    page.leading.includes(name) ? page.leading.indexOf(name) : page.leading.length;
  for (const entry of entries.toSorted((a, b) => rank(a) - rank(b) || a.name.localeCompare(b.name, "en"))) {
    project.removeChild(entry);
    entry.parent = module;
    module.addChild(entry);
  }
}
