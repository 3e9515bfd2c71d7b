/** The languages that every supported server can stem, and Chinese, which has no stems. */
export const LANGUAGES = [
  "arabic",
  "armenian",
  "basque",
  "catalan",
  "chinese",
  "danish",
  "dutch",
  "english",
  "finnish",
  "french",
  "german",
  "greek",
  "hindi",
  "hungarian",
  "indonesian",
  "irish",
  "italian",
  "lithuanian",
  "nepali",
  "norwegian",
  "portuguese",
  "romanian",
  "russian",
  "serbian",
  "spanish",
  "swedish",
  "tamil",
  "turkish",
  "yiddish",
] as const;

export type Language = (typeof LANGUAGES)[number];

const MODEL_ONLY = ["basque", "catalan", "chinese", "yiddish"] as const;

/** A language that one field can have by itself. */
export type FieldLanguage = Exclude<Language, (typeof MODEL_ONLY)[number]>;

export const isFieldLanguage = (language: Language): language is FieldLanguage =>
  LANGUAGES.includes(language) && !MODEL_ONLY.some((other) => other === language);

/** Chinese is split before it reaches the server, whose own splitter would only regroup it. */
export function languageArguments(language: Language): string[] {
  return language === "english" || language === "chinese" ? [] : ["LANGUAGE", language];
}
