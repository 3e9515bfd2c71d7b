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

/** Chinese is split before it reaches the server, whose own splitter would only regroup it. */
export function languageArguments(language: Language): string[] {
  return language === "english" || language === "chinese" ? [] : ["LANGUAGE", language];
}
