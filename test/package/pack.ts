// Packs a copy of the sources and installs it outside the checkout, once for all the tests of this folder.
import { spawnSync } from "node:child_process";
import { cpSync, existsSync, mkdirSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

export const root = fileURLToPath(new URL("../..", import.meta.url));
export const tools = join(root, "test/package/tools");

/** What a command prints. If it fails, the error has all of that. */
export function run(cwd, command, ...args) {
  const env = { ...process.env, NO_COLOR: "1", DENO_NO_UPDATE_CHECK: "1", DO_NOT_TRACK: "1" };
  const { error, status, stdout, stderr } = spawnSync(command, args, { cwd, env, encoding: "utf8", timeout: 600_000 });
  if (status !== 0) throw new Error(`${command} ${args.join(" ")} failed. ${error ?? ""}\n${stdout}${stderr}`);
  return stdout;
}

/** Makes a project in a new folder, and runs `npm install` there. */
export function install(folder, ...args) {
  mkdirSync(folder);
  writeFileSync(join(folder, "package.json"), '{ "type": "module" }');
  run(folder, "npm", "install", "--prefer-offline", "--no-audit", ...args);
}

export function setup({ provide }) {
  if (!existsSync(join(tools, "node_modules"))) throw new Error("First run test/package/tools/install.");
  const scratch = mkdtempSync(join(tmpdir(), "ndgrad-package-"));
  const [source, project] = [join(scratch, "source"), join(scratch, "project")];
  for (const file of run(root, "git", "ls-files", "--cached", "--others", "--exclude-standard").trim().split("\n")) {
    if (existsSync(join(root, file))) cpSync(join(root, file), join(source, file));
  }
  const git = (...args) => run(source, "git", "-c", "user.name=test", "-c", "user.email=test@example.com", ...args);
  for (const args of [["init"], ["add", "."], ["commit", "-m", "copy"]]) git(...args);
  symlinkSync(join(root, "node_modules"), join(source, "node_modules"));
  const tarball = join(source, run(source, "npm", "pack", "--silent").trim().split("\n").at(-1));
  install(project, "--ignore-scripts", tarball);
  provide("packed", { scratch, source, tarball, project });
  return () => rmSync(scratch, { recursive: true });
}
