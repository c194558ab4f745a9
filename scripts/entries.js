/** The folders of src that are imported as `ndgrad/FOLDER`. The build, the API reference and their tests follow this list. */
export const SUBPATHS = ["blas", "data", "linalg", "model", "rl", "symbolic"];

/** What a program may import, each with its file under src and under dist, less the extension. */
export const ENTRIES = [
  { name: "ndgrad", path: "index" },
  ...SUBPATHS.map((folder) => ({ name: `ndgrad/${folder}`, path: `${folder}/index` })),
];
