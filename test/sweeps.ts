// `npm test` runs a sample of each long search or sweep. With NDGRAD_TEST_ALL, as in .ci/run, it runs all of them.

export const ALL = Boolean(process.env.NDGRAD_TEST_ALL);

/** Every `step`th of some cases, or all of them in the full run. */
export const sampled = (cases, step) => cases.filter((_, i) => ALL || i % step === 0);

/** The same as `ALL`, for a simulation that tests a method and not the kernels, and so needs only one engine. */
export const ONCE = ALL && process.env.NDGRAD_TEST_ENGINE === "two-threads";
