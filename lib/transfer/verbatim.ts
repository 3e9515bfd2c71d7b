export { mayHoldLongInteger } from "../storage/verbatim.js";
