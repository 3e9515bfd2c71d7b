/** Situations in which the released build is known to go wrong. */
export const FAULTY_IN_RELEASE = [
  "foreignInteger", // another program stores a 64-bit integer outside the schema
  "foreignBytes", // or a hash field that is not text
  "replacedElement", // old code replaces an array element that has a member which only new code knows
  "transformInUnion", // an update function changes the sibling of a transformed value in a union
  "transformInArray", // or appends to an array of transformed values
  "recordPath", // a patch names a path two levels into a record
  "removalUnderAbsent", // a patch removes a member of an object that is not there
  "checkBeforeOverwrite", // an increment or push breaks a check that comes before an overwrite
  "hugeFieldTtl", // a field's expiry is more than the server takes
  "pastExpiryInTransaction", // a transaction goes on after it has deleted a document by a date in the past
  "recreatedVersion", // a save is based on a document that has been deleted and created again
  "unreadable", // new code stores an enum value that old code cannot read
  "laterDefault", // new code gives a case-insensitive field a default
  "editedCopy", // another program edits a field that has a search copy
  "rollbackOfLater", // a half-done step is rolled back after old code has made a document
  "oldMigrateWhileStuck", // or old code migrates before that step is finished
  "readOnly", // queries come from a user who may not write
  "mixedBurst", // calls of different kinds on one key are not awaited
  "functionInBurst", // one of them has an update function
  "repeatedRow", // saveMany meets an id twice
  "closeDuringBulk", // close() is called while a query's update is under way
] as const;

const STEPS = [
  "write",
  "burst",
  "transaction",
  "saveMany",
  "deleteMany",
  "bulk",
  "lapse",
  "foreign",
  "import",
  "outsideEdit",
  "outsideDelete",
  "migrate",
  "finalize",
  "rollback",
  "flush",
  "restart",
] as const;

/** What the released build does not have. */
const ADDED_SINCE_RELEASE = ["upsert", "getBy", "scope", "changes"] as const;

/** All that can be switched off. A step of such a kind, or one that would meet such a situation, is passed over. */
export const KINDS = [
  ...STEPS,
  "cut",
  "rival",
  "failingStep",
  "queriesAtOnce",
  ...ADDED_SINCE_RELEASE,
  ...FAULTY_IN_RELEASE,
] as const;
export type Kind = (typeof KINDS)[number];
