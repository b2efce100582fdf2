// The set-ups that the docs print.

import { read } from "./support.js";

export const KEY = "a-key-for-the-tests-only-0123456789";
export const BROWSER = "Mozilla/5.0 (X11; Linux x86_64; rv:140.0) Gecko/20100101 Firefox/140.0";

/** The first block of code in `language` on a page of the docs. */
export const recipe = (page, language) =>
  read(`docs/${page}.md`).split("```" + language + "\n")[1].split("```")[0];
