import { describe, expect, it, onTestFinished } from "vitest";
import { z } from "zod";
import { connectionOptions, KINDS, newNamespace, setUp } from "../support/database.js";
import { loadReleased } from "./released-build.js";

const released = await loadReleased();
const page = z.object({ text: z.string() });

/** Each line has forms of one word. A stemmer need not bring all of them together. */
const FORMS = {
  french: [
    "aimer aime aimé aimée aimées aimèrent aimât aimerions",
    "préférer préfère préféré préférées préférence préférences",
    "créer crée créé créée création créations créateur",
    "général générale généraux généralement généralité généralités",
    "élève élèves élever élevé élevée",
    "premier première premières premièrement",
    "français française françaises",
    "commencer commençait commençons commencé",
    "finir fini finît finîmes finissait finissent",
    "naïf naïve naïves naïveté",
    "château châteaux",
    "cheval chevaux",
    "activité activités actif active",
    "œuvre œuvres œuvrer",
    "côte côtes côté côtés",
    "été étés",
  ],
  german: [
    "Haus Hauses Häuser Häusern",
    "Buch Buches Bücher Büchern",
    "schön schöne schönen schöner schönsten Schönheit",
    "groß große größer größten Größe",
    "Straße Straßen",
    "Fuß Fußes Füße Füßen",
    "Mutter Mütter Müttern",
    "Apfel Äpfel Äpfeln",
    "möglich mögliche Möglichkeit Möglichkeiten",
    "Übung Übungen üben übe",
    "laufen laufe läuft Läufer",
    "Ergebnis Ergebnisse Ergebnissen",
    "Tür Türen",
    "Öl Öle Ölen",
  ],
  spanish: [
    "comer come comió comía comíamos comerá comerían comiéndolo",
    "hablar hablo habló hablé hablarán hablarías hablábamos habláis",
    "vivir vivió vivía viviré viviríamos",
    "canción canciones",
    "nación naciones nacional nacionalidad",
    "información informaciones informar informó",
    "rápido rápida rápidos rápidamente",
    "niño niña niños niñas",
    "año años",
    "país países",
    "árbol árboles",
    "joven jóvenes",
    "biología biologías biológico",
    "pingüino pingüinos",
    "inglés inglesa ingleses",
  ],
};

const unaccented = (word: string) => word.normalize("NFD").replace(/\p{M}/gu, "");

describe.each(KINDS)("stemming in $kind documents", ({ kind, Model }) => {
  it.each(["french", "german", "spanish"] as const)("finds all that the release finds in %s", async (language) => {
    const words = FORMS[language].flatMap((line) => line.split(" "));
    const texts = [...new Set([...words, ...words.map(unaccented)])];
    const rows = texts.map((text) => ({ id: text, text }));
    const index = { text: { text: true } } as const;

    const { docs } = await setUp(new Model("page", page, { index, language }));
    const Released = (kind === "hash" ? released.HashModel : released.JsonModel) as typeof Model;
    const models = { docs: new Released("page", page, { index, language }) };
    const old = released.createDatabase({ ...connectionOptions, models, namespace: newNamespace() });
    onTestFinished(() => old.close());
    await old.migrate();
    await Promise.all([old.docs.saveMany(rows), docs.saveMany(rows)]);

    const lost: string[] = [];
    let otherForms = 0;
    for (const typed of texts) {
      const before = await old.docs.find((c) => c.text.matches(typed)).ids();
      otherForms += before.filter((form) => form !== typed).length;
      const queries = { matches: docs.find((c) => c.text.matches(typed)), search: docs.find().search(typed) };
      for (const [way, query] of Object.entries(queries)) {
        const now = await query.ids();
        lost.push(...before.filter((form) => !now.includes(form)).map((form) => `${way}: ${typed} misses ${form}`));
      }
    }
    expect(lost).toEqual([]);
    // The release did stem, so there was something to lose.
    expect(otherForms).toBeGreaterThan(texts.length);
  });
});
