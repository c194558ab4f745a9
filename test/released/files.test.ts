// Files that the release saved open, and mean what they meant. Its model files are in test/model/saved.test.ts.
import { readFileSync } from "node:fs";
import * as nd from "ndgrad";
import { NetworkPolicy } from "ndgrad/rl";
import { evaluateTree, parseTree, searchExpressions } from "ndgrad/symbolic";
import { expect, test } from "vitest";
import { expectClose, fixture } from "../support.ts";
import { training } from "./training.js";

const { runs, search, policy } = fixture("released/results");
const stateIn = (name) =>
  nd.loadTensors(readFileSync(new URL(`../fixtures/released/${name}.safetensors`, import.meta.url)));

test.each(Object.entries(runs))("a run with %s goes on as it would have", async (name, { saved, resumed }) => {
  const { model, optimizer, train, predict } = training(nd, name);
  model.loadStateDict(stateIn(`${name}-model`));
  optimizer.loadStateDict(stateIn(`${name}-optimizer`));
  expectClose(predict(), saved, 1e-10);
  await train();
  expectClose(predict(), resumed, 1e-8);
});

test("the trees of a saved search predict the same", () => {
  const trees = fixture("released/search").front.map(({ tree }) => parseTree(JSON.stringify(tree)));
  expectClose(
    trees.map((tree) => evaluateTree(tree, search.x).values),
    search.predicted,
  );
});

test("a saved search is a warm start", async () => {
  const warmStart = fixture("released/search");
  const { front } = await searchExpressions(search.x, search.y, { ...search.options, warmStart, iterations: 0 });
  expect(front.at(-1).loss).toBeLessThanOrEqual(warmStart.front.at(-1).loss * (1 + 1e-8) + 1e-20);
});

test("a saved policy gives the same", () => {
  const loaded = NetworkPolicy.fromStateDict(stateIn("policy"));
  expectClose(loaded.forward(nd.tensor([policy.state])), policy.output, 1e-10);
});
