// The programs of the released manual run unchanged, and give what it showed.
import { readFileSync } from "node:fs";
import { programsIn, testPrograms } from "../programs.ts";

testPrograms(programsIn("0.1.0", readFileSync(new URL("../fixtures/released/programs.md", import.meta.url), "utf8")));
