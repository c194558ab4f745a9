// The package as users get it: packed from a copy of the sources, and installed outside the checkout.
import { cpSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { chromium } from "playwright-core";
import { build, preview } from "vite";
import { describe, expect, inject, test } from "vitest";
import { ENTRIES } from "../../scripts/entries.js";
import { about } from "../model/support.ts";
import { install, root, run, tools } from "./pack.ts";

const { scratch, source, tarball, project } = inject("packed");
const tool = (name) => join(root, "node_modules/.bin", name);
const NAMES = ENTRIES.map(({ name }) => name);

function expectWorking(folder) {
  const program = `
    import { compile, full, grad } from "ndgrad";
    await Promise.all(${JSON.stringify(NAMES)}.map((name) => import(name)));
    console.log(compile(grad((x) => x.matmul(x).sum()))(full([64, 64], 1)).max().item());`;
  expect(run(folder, "node", "--input-type=module", "-e", program).trim()).toBe("128");
  writeFileSync(join(folder, "line.csv"), `x,y\n${[1, 2, 3, 4, 5, 6].map((x) => `${x},${2 * x + 1}`).join("\n")}`);
  const { coef, intercept } = JSON.parse(
    run(folder, "npx", "--no", "ndgrad", "fit", "line.csv", "--target", "y", "--json"),
  );
  expect([coef[0][0], intercept[0]]).toEqual([expect.closeTo(2, 6), expect.closeTo(1, 6)]);
}

test("the tarball works with install scripts off", () => expectWorking(project));

test("a git URL works", () => {
  install(join(scratch, "from-git"), `git+${pathToFileURL(source)}`);
  expectWorking(join(scratch, "from-git"));
}, 600_000);

test("publint and arethetypeswrong find nothing", () => {
  expect(run(source, tool("publint"), "run", tarball, "--strict")).toMatch(/All good/);
  const subpaths = NAMES.map((name) => name.replace("ndgrad", "."));
  expect(run(source, tool("attw"), tarball, "--entrypoints", ...subpaths)).toMatch(/No problems found/);
});

test("the types need no other package, and have one any", () => {
  writeFileSync(
    join(project, "use.ts"),
    `import { compile, grad, HuberLoss, scan, type Tensor, tensor } from "ndgrad";
     ${NAMES.map((name, i) => `import * as entry${i} from "${name}"; export { entry${i} };`).join("\n")}
     import { fitTable, loadModel } from "ndgrad/model";
     interface Point { x: number; y: number }
     export const refit = async (points: Point[]) => loadModel((await fitTable(points, { target: "y" })).save()).coef;
     export const scalar: number = HuberLoss(1)(1, 2);
     export const values: Tensor = HuberLoss(1)([1], tensor([2]), { reduce: "sum" });
     export const first: number = values.toNdarray().get();
     export const step = compile((x, y) => x.add(y));
     export const slope: Tensor = grad((x) => x.sin())(values);
     export const counted: Tensor[] = scan((sum, step) => [sum.add(step.square()), step], slope, 3);
     interface Line { slope: Tensor }
     export const gradient: Line = grad((line: Line) => line.slope.square())({ slope });
     // @ts-expect-error
     HuberLoss(1)(1, 2, { reduce: "all" });`,
  );
  expect(run(project, tool("tsc"), "use.ts", "--strict", "--noEmit", "--module", "nodenext")).toBe("");
  const search = "grep -rhE '(: |<|\\| )any\\b' --include=*.d.ts node_modules/ndgrad/dist | grep -vE '^\\s*/?\\*'";
  // Each subclass of Module chooses these types.
  expect(run(project, "sh", "-c", search).trim()).toBe("abstract forward(...inputs: any[]): any;");
});

test.each([
  ["node16", "node16", ["cts", "mts"]],
  ["node10", "commonjs", ["ts"]],
  ["bundler", "esnext", ["ts"]],
])("TypeScript 5 resolves every entry as %s, with one type of Tensor", (resolution, module, extensions) => {
  const folder = join(project, resolution);
  const [first, last] = [extensions[0], extensions.at(-1)];
  const imports = NAMES.map((name, i) => `import * as entry${i} from "${name}"; Object.keys(entry${i});`).join("\n");
  mkdirSync(folder);
  writeFileSync(join(folder, "package.json"), JSON.stringify({ type: module === "esnext" ? "module" : "commonjs" }));
  writeFileSync(join(folder, `made.${first}`), `${imports}\nexport const made = entry0.tensor([[4]]);`);
  writeFileSync(
    join(folder, `used.${last}`),
    `${imports}
     import { cholesky } from "ndgrad/linalg";
     import { made } from "./made.${first.replace("t", "j")}";
     // @ts-expect-error
     const root: string = cholesky(made.add(entry0.tensor(5))).item();
     console.log(root);`,
  );
  const flags = `--strict --skipDefaultLibCheck --target es2022 --module ${module} --moduleResolution ${resolution}`;
  run(folder, join(tools, "node_modules/.bin/tsc"), `used.${last}`, ...flags.split(" "));
  expect(run(folder, "node", `used.${last.replace("t", "j")}`)).toBe("3\n");
});

test("without koffi, useBlas says to install it", () => {
  const program =
    'import { useBlas } from "ndgrad/blas"; await useBlas().catch((error) => console.log(error.message));';
  expect(run(project, "node", "--input-type=module", "-e", program)).toMatch(/npm install koffi/);
});

describe("bundled by Vite, in Chromium", () => {
  const ISOLATED = { "Cross-Origin-Opener-Policy": "same-origin", "Cross-Origin-Embedder-Policy": "require-corp" };

  /** Bundles a folder of the project and opens it. `visit` gets the page, and the ids of the bundled modules. */
  async function open(folder, headers, visit) {
    const config = { root: join(project, folder), configFile: false, logLevel: "silent" };
    const { output } = await build(config);
    const server = await preview({ ...config, preview: { host: "127.0.0.1", port: 0, headers } });
    const executablePath = process.env.CHROMIUM ?? run(root, "sh", "-c", "command -v chromium").trim();
    const browser = await chromium.launch({
      executablePath,
      args: ["--disable-background-networking", "--disable-quic"],
    });
    try {
      const page = await browser.newPage({ viewport: { width: 900, height: 780 } });
      const errors = [];
      page.on("pageerror", (error) => errors.push(error));
      // Counts the calls into WebAssembly.
      await page.addInitScript(() => {
        const { Instance } = WebAssembly;
        globalThis.calls = 0;
        WebAssembly.Instance = class {
          constructor(module, imports) {
            const { run } = new Instance(module, { ...imports, kernels: imports.kernels.map((counted) => counted.run) })
              .exports;
            this.exports = { run: Object.assign((address) => ++globalThis.calls && run(address), { run }) };
          }
        };
      });
      await page.goto(server.resolvedUrls.local[0]);
      await visit(
        page,
        output.flatMap((chunk) => chunk.moduleIds ?? []),
      );
      expect(errors).toEqual([]);
    } finally {
      await browser.close();
      await server.close();
    }
  }

  test("the example page follows a dragged outlier, at one call into WebAssembly a step", async () => {
    cpSync(join(root, "examples/browser"), join(project, "page"), { recursive: true });
    await open("page", {}, async (page, modules) => {
      expect(
        modules.filter((id) => /browser-external|dist\/(cjs|esm\/(data|model|blas))\/|csv|papa|koffi/.test(id)),
      ).toEqual([]);
      const settled = async () => {
        const text = await page.getByText("settled").textContent();
        return { slope: Number(text.match(/slope (\S+),/)[1]), steps: Number(text.match(/after (\d+)/)[1]) };
      };
      const { steps } = await settled();
      expect(await page.evaluate(() => globalThis.calls)).toBe(steps);

      await page.locator(".outlier").dragTo(page.locator("svg"), { targetPosition: { x: 700, y: 440 } });
      const points = await page
        .locator("circle")
        .evaluateAll((all) => all.map(({ cx, cy }) => [cx.baseVal.value, cy.baseVal.value]));
      const mean = (pick) => points.reduce((sum, point) => sum + pick(...point), 0) / points.length;
      const leastSquares =
        (mean((x, y) => x * y) - mean((x) => x) * mean((_, y) => y)) / (mean((x) => x * x) - mean((x) => x) ** 2);
      expect(leastSquares).toBeLessThan(0.25);
      expect((await settled()).slope).toBeCloseTo(leastSquares, 2);

      await page.selectOption("select", "CauchyLoss(0.1)");
      expect((await settled()).slope).toBeCloseTo(0.4, 1);
      if (process.env.SCREENSHOT) await page.screenshot({ path: process.env.SCREENSHOT });
    });
  });

  test("released models predict the same, and a table is fitted", async () => {
    const { table, models } = JSON.parse(readFileSync(join(root, "test/fixtures/saved-models.json"), "utf8"));
    mkdirSync(join(project, "models"));
    writeFileSync(
      join(project, "models/index.html"),
      `<script type="module">
        import { fitTable, loadModel } from "ndgrad/model";
        const bytesOf = (base64) => Uint8Array.from(atob(base64), (character) => character.charCodeAt(0));
        globalThis.predict = ({ base64, table, probabilities }) =>
          JSON.stringify(loadModel(bytesOf(base64)).predict(table, { probabilities }));
        globalThis.slope = async () => (await fitTable([0, 1, 2, 3].map((x) => ({ x, y: 2 * x })), { target: "y" })).coef;
      </script>`,
    );
    await open("models", {}, async (page, modules) => {
      expect(modules.filter((id) => /browser-external|dist\/cjs/.test(id))).toEqual([]);
      for (const { predicted, ...model } of models) {
        const json = await page.evaluate((given) => globalThis.predict(given), { ...model, table });
        expect(JSON.parse(json)).toEqual(about(predicted));
      }
      expect(await page.evaluate(() => globalThis.slope())).toEqual([[expect.closeTo(2, 6)]]);
    });
  });

  test.each([
    ["an isolated page shares large products with a worker", ISOLATED, true],
    ["any other page runs them on one thread", {}, false],
  ])("%s", async (_, headers, threaded) => {
    mkdirSync(join(project, "threads"), { recursive: true });
    writeFileSync(
      join(project, "threads/index.html"),
      `<script type="module">
        import { compile, full, setThreads } from "ndgrad";
        import { readTable } from "ndgrad/data";
        import { CartPole } from "ndgrad/rl";
        import { searchExpressions } from "ndgrad/symbolic";
        setThreads(2);
        const [x, product] = [full([400, 400], 0.5), compile((a) => a.matmul(a))];
        globalThis.multiply = () => {
          const before = calls;
          const y = product(x);
          return { calls: calls - before, range: [y.min().item(), y.max().item()] };
        };
        globalThis.subpaths = [readTable, CartPole, searchExpressions];
      </script>`,
    );
    await open("threads", headers, async (page) => {
      // The second of two calls in one turn: past setting up, and before a worker can have started.
      const first = await page.evaluate(() => globalThis.multiply() && globalThis.multiply());
      let shared = false;
      for (let i = 0; i < (threaded ? 2000 : 20) && !shared; i++) {
        const { calls, range } = await page.evaluate(() => globalThis.multiply());
        expect(range).toEqual([100, 100]);
        shared = calls < first.calls;
      }
      expect(shared).toBe(threaded);
    });
  });
});
