export * from "./clip.ts";
export type { ParameterGroup } from "./groups.ts";
export { Optimizer } from "./optimizer.ts";
export * from "./rules.ts";
export * from "./schedules.ts";
