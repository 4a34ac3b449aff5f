/** The names that a listing of the public API promises, such as `apgas/glb ListBag.pop`. */
const KEYWORDS = /^((abstract|class|interface|type|function|const|let|enum|readonly|get|set|async) +(?![(<:?]))*/;

function nameIn(line) {
  const [, side = "", rest] = /^(static )?(.*)/.exec(line.trim());
  const text = rest.replace(KEYWORDS, "");
  // A call or index signature has no name, and stands for itself.
  return side + (/^(\[[\w.]+\]|[\w$]+|"[^"]*")/.exec(text)?.[0] ?? text[0]);
}

export function namesIn(listing) {
  const names = new Set();
  let path;
  let owner;
  for (const line of listing.split("\n").filter(Boolean)) {
    if (line.startsWith("    ")) names.add(`${path} ${owner}.${nameIn(line)}`);
    else if (line.startsWith("  ")) {
      owner = nameIn(line);
      names.add(`${path} ${owner}`);
    } else path = line;
  }
  return names;
}
