// Writes the API reference to the folder `reference`: npm run reference
// TypeDoc cannot call our compiler, so it reads the built declarations with an older one.
import { Application, Converter } from "typedoc";
import { ENTRIES } from "../entries.js";

const application = await Application.bootstrapWithPlugins({
  entryPoints: ENTRIES.map(({ path }) => `dist/cjs/types/${path}.d.ts`),
  tsconfig: "scripts/reference/tsconfig.json",
  name: "ndgrad",
  readme: "none",
  disableSources: true,
  excludeProtected: true,
  validation: { notExported: false },
});

// A page is named as its module is imported.
application.converter.on(Converter.EVENT_RESOLVE_BEGIN, ({ project }) => {
  for (const page of project.children) page.name = page.name === "index" ? "ndgrad" : `ndgrad/${page.name}`;
});

const project = await application.convert();
if (project) {
  application.validate(project);
  await application.generateDocs(project, "reference");
}
if (application.logger.hasErrors() || application.logger.hasWarnings()) process.exitCode = 1;
