/** piscina's task at its fastest: a typed array comes and goes with no copy. */
import { move } from "piscina";
import { tiny } from "./map-items.js";

export default function typedChunk(items) {
  for (let i = 0; i < items.length; i++) items[i] = tiny(items[i]);
  return move(items);
}
