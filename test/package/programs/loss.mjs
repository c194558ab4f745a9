import { HuberLoss } from "ndgrad";

export { squares } from "./loss.js";
export const huber = HuberLoss(1);
