// `ndgrad/blas`: large matrix products through a system BLAS, by way of koffi.
import { setBlas } from "../kernels/product/blas.ts";
import { checkArity, show } from "../support/errors.ts";
import { bind } from "./bind.ts";

const SYSTEMS: Partial<Record<NodeJS.Platform, { paths: string[]; install: string }>> = {
  darwin: { paths: ["/System/Library/Frameworks/Accelerate.framework/Accelerate"], install: "brew install openblas" },
  win32: { paths: ["libopenblas.dll", "openblas.dll"], install: "OpenBLAS, with libopenblas.dll on the PATH" },
};
const UNIX = { paths: ["libopenblas.so.0", "libopenblas.so"], install: "apt-get install libopenblas0-pthread" };

/**
 * Routes large matrix products, eager and compiled, to the system's OpenBLAS (on macOS, Accelerate) or to the CBLAS
 * library at `path`. Where there is none it rejects, saying what to install, and products stay as they were.
 */
export async function useBlas(path?: string): Promise<void> {
  checkArity("useBlas", arguments, 1);
  if (path !== undefined && (typeof path !== "string" || path === "")) {
    throw new TypeError(`useBlas: the path is ${show(path)}. Pass the file name of a shared library, or nothing.`);
  }
  const { default: koffi } = await import("koffi").catch((cause) => {
    throw new Error("useBlas: calling a native library needs the koffi package. Install it with: npm install koffi", {
      cause,
    });
  });
  const { paths, install } = SYSTEMS[process.platform] ?? UNIX;
  const problems: string[] = [];
  for (const candidate of path === undefined ? paths : [path]) {
    try {
      setBlas(bind(koffi.load(candidate), candidate));
      return;
    } catch (error) {
      problems.push(`${candidate}: ${(error as Error).message}`);
    }
  }
  throw new Error(
    `useBlas: found no usable BLAS (${problems.join("; ")}). Install one (${install}), or pass the path of a library that has cblas_sgemm.`,
  );
}
