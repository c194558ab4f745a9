// Prints the sizes of the built package and of some programs' bundles: npm run sizes
import { execSync } from "node:child_process";
import { fileURLToPath } from "node:url";
import { gzipSync } from "node:zlib";
import { build } from "rolldown";

/** Whole programs, from the least that one can do with the package. */
export const PROGRAMS = {
  "a gradient": `
    import { grad, tensor } from "ndgrad";
    console.log(grad((x) => x.square().sum())(tensor([3])).item());`,
  "one loss": `
    import { HuberLoss } from "ndgrad";
    console.log(HuberLoss(1)([4], [1], { reduce: "sum" }).item());`,
  "a compiled training step": `
    import { compile, L2DistLoss, Linear, SGD, tensor } from "ndgrad";
    const model = new Linear(1, 1);
    const optimizer = new SGD(model.parameters(), { lr: 0.1 });
    const step = compile((x, y) => {
      optimizer.zeroGrad();
      L2DistLoss()(model.forward(x), y, { reduce: "mean" }).backward();
      optimizer.step();
    });
    for (let i = 0; i < 100; i++) step(tensor([[1]]), tensor([[7]]));
    console.log(Math.round(model.forward(tensor([[1]])).item()));`,
};

/** A program bundled and minified for a browser, as if it were a file of the folder, and the modules that it took in. */
export async function bundle(program, folder) {
  const input = `${folder}/program.js`;
  const source = {
    name: "program",
    resolveId: (id) => (id === input ? id : null),
    load: (id) => (id === input ? program : null),
  };
  const { output } = await build({
    input,
    tsconfig: false,
    plugins: [source],
    write: false,
    output: { minify: true, codeSplitting: false },
  });
  const [{ code, modules }] = output;
  return { code, modules: Object.keys(modules).filter((id) => modules[id].renderedLength > 0) };
}

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  const row = (name, plain, packed) => `| ${name} | ${Math.round(plain / 1000)} | ${Math.round(packed / 1000)} |`;
  const [{ size, unpackedSize }] = JSON.parse(
    execSync("npm pack --dry-run --json --ignore-scripts", { stdio: "pipe" }),
  );
  console.log(`| | kB | kB with gzip |\n| --- | --- | --- |\n${row("the package", unpackedSize, size)}`);
  for (const [name, program] of Object.entries({ ...PROGRAMS, "all of the core": 'export * from "ndgrad";' })) {
    const { code } = await bundle(program, process.cwd());
    console.log(row(`a minified bundle of ${name}`, Buffer.byteLength(code), gzipSync(code).length));
  }
}
