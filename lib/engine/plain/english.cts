// This file is CommonJS so that the stemmer can be loaded when a model first needs it, in a way that bundlers follow.
const loadEnglish = (): ((word: string) => string) => require("porter2").stem;

export = loadEnglish;
