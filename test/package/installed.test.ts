// The package as users get it: packed from a copy of the sources, and installed outside the checkout.
import { execFileSync } from "node:child_process";
import { cpSync, existsSync, mkdirSync, mkdtempSync, readFileSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import { chromium } from "playwright-core";
import { build, preview } from "vite";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { about } from "../model/support.ts";

const root = fileURLToPath(new URL("../..", import.meta.url));
const scratch = mkdtempSync(join(tmpdir(), "ndgrad-package-"));
const [source, project] = [join(scratch, "source"), join(scratch, "project")];
const tool = (name) => join(root, "node_modules/.bin", name);
const run = (cwd, command, ...args) => execFileSync(command, args, { cwd, encoding: "utf8", stdio: "pipe" });
let tarball = "";

function install(folder, ...args) {
  mkdirSync(folder);
  writeFileSync(join(folder, "package.json"), '{ "type": "module" }');
  run(folder, "npm", "install", "--prefer-offline", ...args);
}

function expectWorking(folder) {
  const program = `
    import { compile, full, grad } from "ndgrad";
    await Promise.all(["blas", "data", "model", "rl", "symbolic"].map((subpath) => import("ndgrad/" + subpath)));
    console.log(compile(grad((x) => x.matmul(x).sum()))(full([64, 64], 1)).max().item());`;
  expect(run(folder, "node", "--input-type=module", "-e", program).trim()).toBe("128");
  writeFileSync(join(folder, "line.csv"), `x,y\n${[1, 2, 3, 4, 5, 6].map((x) => `${x},${2 * x + 1}`).join("\n")}`);
  const { coef, intercept } = JSON.parse(
    run(folder, "npx", "--no", "ndgrad", "fit", "line.csv", "--target", "y", "--json"),
  );
  expect([coef[0][0], intercept[0]]).toEqual([expect.closeTo(2, 6), expect.closeTo(1, 6)]);
}

beforeAll(() => {
  for (const file of run(root, "git", "ls-files", "--cached", "--others", "--exclude-standard").trim().split("\n")) {
    if (existsSync(join(root, file))) cpSync(join(root, file), join(source, file));
  }
  const git = (...args) => run(source, "git", "-c", "user.name=test", "-c", "user.email=test@example.com", ...args);
  for (const args of [["init"], ["add", "."], ["commit", "-m", "copy"]]) git(...args);
  symlinkSync(join(root, "node_modules"), join(source, "node_modules"));
  tarball = join(source, run(source, "npm", "pack", "--silent").trim().split("\n").at(-1));
  install(project, "--ignore-scripts", tarball);
});
afterAll(() => rmSync(scratch, { recursive: true }));

test("the tarball works with install scripts off", () => expectWorking(project));

test("a git URL works", () => {
  install(join(scratch, "from-git"), `git+${pathToFileURL(source)}`);
  expectWorking(join(scratch, "from-git"));
}, 600_000);

test("publint and arethetypeswrong find nothing", () => {
  expect(run(source, tool("publint"), "run", tarball, "--strict")).toMatch(/All good/);
  expect(run(source, tool("attw"), tarball, "--profile", "esm-only")).toMatch(/node16 \(from ESM\).*🟢/s);
});

test("the types need no other package, and have no any", () => {
  writeFileSync(
    join(project, "use.ts"),
    `import { compile, grad, HuberLoss, type Tensor, tensor } from "ndgrad";
     import "ndgrad/blas"; import "ndgrad/data"; import "ndgrad/linalg"; import "ndgrad/rl"; import "ndgrad/symbolic";
     import { fitTable, loadModel } from "ndgrad/model";
     interface Point { x: number; y: number }
     export const refit = async (points: Point[]) => loadModel((await fitTable(points, { target: "y" })).save()).coef;
     export const scalar: number = HuberLoss(1)(1, 2);
     export const values: Tensor = HuberLoss(1)([1], tensor([2]), { reduce: "sum" });
     export const first: number = values.toNdarray().get();
     export const step = compile((x, y) => x.add(y));
     export const slope: Tensor = grad((x) => x.sin())(values);
     interface Line { slope: Tensor }
     export const gradient: Line = grad((line: Line) => line.slope.square())({ slope });
     // @ts-expect-error
     HuberLoss(1)(1, 2, { reduce: "all" });`,
  );
  expect(run(project, tool("tsc"), "use.ts", "--strict", "--noEmit", "--module", "nodenext")).toBe("");
  expect(
    run(
      project,
      "sh",
      "-c",
      "grep -rnE '(: |<|\\| )any\\b' --include=*.d.ts node_modules/ndgrad/dist | grep -vE ':\\s*/?\\*' || true",
    ),
  ).toBe("");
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
      expect(modules.filter((id) => /browser-external|dist\/(cli|data|model|blas)\/|csv|papa|koffi/.test(id))).toEqual(
        [],
      );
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
      expect(modules.filter((id) => /browser-external|cli\.js/.test(id))).toEqual([]);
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
