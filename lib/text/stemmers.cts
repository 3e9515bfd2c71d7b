// This file is CommonJS so that a stemmer can be loaded when a model first needs it, in a way that bundlers follow.
type Stemmer = (word: string) => string;

const STEMMERS = {
  arabic: (): Stemmer => require("@orama/stemmers/arabic").stemmer,
  armenian: (): Stemmer => require("@orama/stemmers/armenian").stemmer,
  danish: (): Stemmer => require("@orama/stemmers/danish").stemmer,
  dutch: (): Stemmer => require("@orama/stemmers/dutch").stemmer,
  english: (): Stemmer => require("@orama/stemmers/english").stemmer,
  finnish: (): Stemmer => require("@orama/stemmers/finnish").stemmer,
  french: (): Stemmer => require("@orama/stemmers/french").stemmer,
  german: (): Stemmer => require("@orama/stemmers/german").stemmer,
  greek: (): Stemmer => require("@orama/stemmers/greek").stemmer,
  hindi: (): Stemmer => require("@orama/stemmers/indian").stemmer,
  hungarian: (): Stemmer => require("@orama/stemmers/hungarian").stemmer,
  indonesian: (): Stemmer => require("@orama/stemmers/indonesian").stemmer,
  irish: (): Stemmer => require("@orama/stemmers/irish").stemmer,
  italian: (): Stemmer => require("@orama/stemmers/italian").stemmer,
  lithuanian: (): Stemmer => require("@orama/stemmers/lithuanian").stemmer,
  nepali: (): Stemmer => require("@orama/stemmers/nepali").stemmer,
  norwegian: (): Stemmer => require("@orama/stemmers/norwegian").stemmer,
  portuguese: (): Stemmer => require("@orama/stemmers/portuguese").stemmer,
  romanian: (): Stemmer => require("@orama/stemmers/romanian").stemmer,
  russian: (): Stemmer => require("@orama/stemmers/russian").stemmer,
  serbian: (): Stemmer => require("@orama/stemmers/serbian").stemmer,
  spanish: (): Stemmer => require("@orama/stemmers/spanish").stemmer,
  swedish: (): Stemmer => require("@orama/stemmers/swedish").stemmer,
  tamil: (): Stemmer => require("@orama/stemmers/tamil").stemmer,
  turkish: (): Stemmer => require("@orama/stemmers/turkish").stemmer,
};

export = STEMMERS;
