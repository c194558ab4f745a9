// For Jest with --experimental-vm-modules.
import { createRequire } from "node:module";
import { Tensor } from "ndgrad";
import { inv } from "ndgrad/linalg";

test("import and require get one engine", () => {
  expect(inv(createRequire(import.meta.url)("ndgrad").tensor([[4]]))).toBeInstanceOf(Tensor);
});
