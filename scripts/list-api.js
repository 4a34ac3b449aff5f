/** Prints the public API of the built package: every export, with its signature and its public members. */
import { readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import ts from "typescript";

const root = new URL("..", import.meta.url);
const { name, exports } = JSON.parse(readFileSync(new URL("package.json", root), "utf8"));
const entries = Object.entries(exports).flatMap(([path, { types }]) =>
  types ? [[name + path.slice(1), fileURLToPath(new URL(types, root))]] : [],
);

const program = ts.createProgram(
  entries.map(([, file]) => file),
  { module: ts.ModuleKind.NodeNext, strict: true, types: ["node"] },
);
const problems = ts.getPreEmitDiagnostics(program).map(({ file, messageText }) => {
  return `${file?.fileName}: ${ts.flattenDiagnosticMessageText(messageText, " ")}`;
});
if (problems.length > 0) throw new Error(`The declarations do not compile:\n${problems.join("\n")}`);
const checker = program.getTypeChecker();
const printer = ts.createPrinter({ removeComments: true });

const lineOf = (node) =>
  printer
    .printNode(ts.EmitHint.Unspecified, node, node.getSourceFile())
    .replace(/\s+/g, " ")
    .trim()
    .replace(/^(export )?(declare )?|;$/g, "");

const isOurs = (node) => !node.getSourceFile().fileName.includes("/node_modules/");
/** A member under a symbol that is not exported is out of users' reach. */
const isPublic = (node) =>
  !(ts.getCombinedModifierFlags(node) & ts.ModifierFlags.NonPublicAccessibilityModifier) &&
  !/^\[(?!Symbol\.|inspect\.|pack]|unpack]|transient])/.test(node.name?.getText() ?? "");

/** Inherited members are listed too, since their classes may not be exported. */
function membersOf(symbol, declaration) {
  const sides = [checker.getDeclaredTypeOfSymbol(symbol), checker.getTypeOfSymbol(symbol)];
  const members = sides.flatMap((type) => type.getProperties()).flatMap((member) => member.declarations ?? []);
  const all = [...declaration.members.filter((member) => !member.name), ...members];
  return all
    .filter((node) => isOurs(node) && isPublic(node))
    .map((node) => `    ${lineOf(node)}`)
    .sort();
}

for (const [path, file] of entries) {
  console.log(path);
  const exported = checker.getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(file)));
  for (const alias of exported.sort((a, b) => (a.name < b.name ? -1 : 1))) {
    const symbol = alias.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(alias) : alias;
    const rename = alias.name === symbol.name ? "" : `${alias.name} = `;
    for (const declaration of symbol.declarations) {
      const hasMembers = ts.isClassDeclaration(declaration) || ts.isInterfaceDeclaration(declaration);
      const head = hasMembers
        ? lineOf({
            ...declaration,
            __proto__: Object.getPrototypeOf(declaration),
            members: ts.factory.createNodeArray(),
          }).replace(/ \{ \}$/, "")
        : lineOf(declaration);
      console.log([`  ${rename}${head}`, ...(hasMembers ? membersOf(symbol, declaration) : [])].join("\n"));
    }
  }
}
