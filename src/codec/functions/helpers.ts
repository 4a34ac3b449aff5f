/** What the edited source of a copied function calls. See `analyse` for the edits. */
import type { Helpers } from "../definition.js";
import { TravelError } from "../hooks.js";
import { lineageOf } from "./classes.js";

export const PLAIN_HELPERS: Helpers = {
  lineage: (value) => lineageOf(value) ?? value,
  initialised: (_name, value) => value,
  refuse(name) {
    throw new TravelError(
      "a package's function",
      `calling it assigns to its captured variable \`${name}\`, which would change only a copy. ` +
        "Make the object that it belongs to inside the function that is sent, or in a PlaceLocal.",
    );
  },
};
