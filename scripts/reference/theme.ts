import type { DeclarationReflection, Reflection } from "typedoc";
import { type MarkdownPageEvent, MarkdownTheme, type MarkdownThemeContext } from "typedoc-plugin-markdown";
import { writtenForm } from "./written.js";

const fenced = (code: string): string => `\`\`\`ts\n${code}\n\`\`\``;

/** Shows declarations as they are written, without the sections that repeat them. */
export class BriefTheme extends MarkdownTheme {
  override getRenderContext(page: MarkdownPageEvent<Reflection>): MarkdownThemeContext {
    const context = super.getRenderContext(page);
    const { partials } = context;
    const { comment, declaration, declarationTitle, hierarchy, signatureTitle } = partials;
    const asWritten = (model: Reflection): string | undefined => {
      const code = writtenForm(model);
      return code && fenced(code);
    };
    const withComment = (model: DeclarationReflection, code: string): string =>
      model.comment ? `${code}\n\n${partials.comment(model.comment)}` : code;

    partials.signatureTitle = (model, options) => asWritten(model) ?? signatureTitle(model, options);
    partials.declarationTitle = (model) => asWritten(model) ?? declarationTitle(model);
    partials.declaration = (model, options) => {
      const code = asWritten(model);
      return code ? withComment(model, code) : declaration(model, options);
    };
    partials.signatureReturns = () => "";
    partials.inheritance = () => "";
    // TypeDoc numbers the anchor of a class that is named like a function wrongly, and subclasses often are.
    partials.hierarchy = (model, options) =>
      hierarchy(model, options)
        .replace(/#+ Extended by\n\n(- .*\n?)+/, "")
        .trim();
    // Without a level, "Example" is a bold word, and not one more heading.
    partials.comment = (model, options) => comment(model, { ...options, headingLevel: undefined });
    return context;
  }
}
