import { type DeclarationReflection, type ProjectReflection, type Reflection, ReflectionKind } from "typedoc";
import { isPattern } from "./written.js";

const hasExample = (reflection: Reflection): boolean => reflection.comment?.getTag("@example") !== undefined;

function signaturesOf({ signatures, type }: DeclarationReflection): Reflection[] {
  return signatures ?? (type?.type === "reflection" ? type.declaration.signatures : undefined) ?? [];
}

/** Functions and methods, and not the callbacks that a user supplies. */
export function callablesIn(project: ProjectReflection): DeclarationReflection[] {
  const found = project.getReflectionsByKind(ReflectionKind.FunctionOrMethod | ReflectionKind.Property);
  return (found as DeclarationReflection[]).filter((member) => {
    // The language calls the second, for `await using`.
    if (isPattern(member) || member.name === "[asyncDispose]") return false;
    if (!member.kindOf(ReflectionKind.Property)) return !/Options?$|^RedisClient$/.test(ownerOf(member).name);
    const isCallback = member.flags.isOptional || /Options?$|^DataMigration$/.test(ownerOf(member).name);
    return !isCallback && signaturesOf(member).length > 0;
  });
}

/** The entry of a page that something is a part of. */
export function ownerOf(reflection: Reflection): Reflection {
  const { parent } = reflection;
  return !parent || parent.kindOf(ReflectionKind.Module | ReflectionKind.Project) ? reflection : ownerOf(parent);
}

/** One example serves all the overloads of a function. */
export function withoutExamples(project: ProjectReflection): string[] {
  const names = callablesIn(project)
    .filter((callable) => ![callable, ...signaturesOf(callable)].some(hasExample))
    .map((callable) => [...new Set([ownerOf(callable), callable])].map(({ name }) => name).join("."));
  return [...new Set(names)].sort();
}
