import type { Attribute } from "../../codec/layout.js";
import { spellerOf } from "../../model/indexed-field.js";
import type { FieldLeaf, LeafOf, SoughtWord } from "../../query/expression.js";
import { typosAllowed } from "../../query/search-terms.js";
import type { Keyspace } from "../../storage/keyspace.js";
import { JOIN_MARK } from "../../text/compounds.js";
import { isWithinEdits } from "../../text/edit-distance.js";
import { shortened } from "../../text/words.js";
import { attributeOf } from "./compile.js";
import { expansionOf } from "./expansions.js";
import { isWord, mistypedTerms, nearStarts, nearTerms } from "./near-words.js";
import { type Searcher, unlessDenied } from "./searcher.js";
import { type Compiled, Parameters } from "./syntax.js";
import { isExpandable } from "./text-clauses.js";
import { soughtTerms } from "./word-forms.js";

type Pattern = Compiled & { readonly attribute: Attribute };

/** Finds the indexed terms that a leaf stands for. It serves one query, and asks the server nothing twice. */
export class Dictionary {
  readonly #space: Keyspace;
  readonly #asked = new Map<string, Promise<unknown>>();

  constructor(space: Keyspace) {
    this.#space = space;
  }

  /** A list for each word of the leaf. Null, if the server will not say. */
  async termsOf(searcher: Searcher, leaf: FieldLeaf): Promise<string[][] | null> {
    const { layout } = this.#space.codec;
    const attribute = attributeOf(layout, leaf);
    if (leaf.kind === "words") {
      const ask = (): Promise<string[][] | undefined> => soughtTerms(searcher, layout, leaf).catch(unlessDenied);
      return (await this.#once(["forms", attribute.name, ...leaf.words], ask)) ?? null;
    }
    if (leaf.kind === "near") {
      const lists = await Promise.all(leaf.slots.map((slot) => this.#inSlot(searcher, attribute, slot)));
      return lists.filter((terms) => terms !== undefined);
    }
    const terms = await this.#near(searcher, attribute, leaf as LeafOf<"start" | "fuzzyWord" | "typed">);
    return terms ? [terms] : null;
  }

  /** Whether the server expands each pattern in full. With `mayRecall`, an earlier answer will do. */
  expandInFull(searcher: Searcher, patterns: readonly Pattern[], mayRecall: boolean): Promise<boolean[]> {
    const questions = patterns.map(({ query, params }) => ["expansion", JSON.stringify([query, params])]);
    if (!mayRecall) for (const question of questions) this.#asked.delete(question.join(" "));
    const answers = patterns.map(({ attribute, ...pattern }, at) =>
      this.#once(questions[at] as string[], () => expansionOf(this.#space.connection, searcher, attribute, pattern)),
    );
    return Promise.all(answers).then((lists) => lists.map((terms) => terms !== undefined));
  }

  async #near(
    searcher: Searcher,
    attribute: Attribute,
    leaf: LeafOf<"start" | "fuzzyWord" | "typed">,
  ): Promise<string[] | undefined> {
    if (leaf.kind === "start") return nearStarts(searcher, attribute, leaf);
    const word = spellerOf(leaf.field)(leaf.word);
    if (leaf.kind === "typed") return this.#mistyped(searcher, attribute, word, leaf.typos);
    const ask = () => nearTerms(this.#space.connection, searcher, attribute, word, leaf.distance);
    const terms = await this.#once(["edits", attribute.name, word, leaf.distance], ask);
    return terms?.filter((term) => isCompared(attribute, term) && isWithinEdits(term, word, leaf.distance));
  }

  async #mistyped(
    searcher: Searcher,
    attribute: Attribute,
    word: string,
    typos: number,
  ): Promise<string[] | undefined> {
    const most = Math.max(typos, typosAllowed(word));
    const ask = () => mistypedTerms(this.#space.connection, searcher, attribute, word, most);
    const terms = await this.#once(["typos", attribute.name, word, most], ask);
    return terms?.filter((term) => {
      const spelt = term.startsWith(JOIN_MARK) ? term.slice(JOIN_MARK.length) : term;
      return isCompared(attribute, spelt) && isWithinEdits(spelt, word, typos, true);
    });
  }

  /** Nothing, if too many words start that way. */
  async #inSlot(searcher: Searcher, attribute: Attribute, slot: SoughtWord): Promise<string[] | undefined> {
    const word = spellerOf(attribute.field)(slot.word);
    if (!isExpandable(word)) return [shortened(word)];
    const [mistyped, longer] = await Promise.all([
      slot.typos > 0 ? this.#mistyped(searcher, attribute, word, slot.typos) : [],
      slot.isUnfinished
        ? this.#once(["longer", attribute.name, word], () => this.#longer(searcher, attribute, word))
        : [],
    ]);
    // Either look-up lists the word itself, if the field has it.
    const unlisted = mistyped && (slot.typos > 0 || slot.isUnfinished) ? [] : [word];
    return longer && [...unlisted, ...(mistyped ?? []), ...longer].filter((term) => isCompared(attribute, term));
  }

  async #longer(searcher: Searcher, attribute: Attribute, word: string): Promise<readonly string[] | undefined> {
    if ([...word].length < 2) return undefined;
    const parameters = new Parameters();
    const pattern = parameters.finish(`@${attribute.name}:(${parameters.add(word)}*)`);
    return expansionOf(this.#space.connection, searcher, attribute, pattern);
  }

  #once<Answer>(question: readonly unknown[], ask: () => Promise<Answer>): Promise<Answer> {
    const name = question.join(" ");
    if (!this.#asked.has(name)) {
      const asking = ask();
      this.#asked.set(name, asking);
      // After a swap of the index, the question is put again.
      asking.catch(() => this.#asked.delete(name));
    }
    return this.#asked.get(name) as Promise<Answer>;
  }
}

/** A word with accents is also indexed without them, and that is the form that counts. */
const isCompared = ({ field }: Attribute, term: string): boolean => isWord(term) && spellerOf(field)(term) === term;
