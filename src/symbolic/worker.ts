// The script of a worker: it runs an iteration of its populations for each front that it is sent.
import { parseLoss, setThreads } from "../index.ts";
import { Problem } from "./search/problem.ts";
import { type Assignment, localTeam, receive, type SentFinding, send } from "./search/team.ts";

const { parentPort, workerData } = process.getBuiltinModule("node:worker_threads");
const { plan, loss, foundings } = workerData as Assignment;

setThreads(1);
const team = localTeam(new Problem(plan, { loss: parseLoss(loss) }), foundings);

parentPort?.on("message", async (front: SentFinding[]) => {
  const reports = await team.advance(receive(front));
  parentPort.postMessage(reports.map((report) => ({ ...report, findings: send(report.findings) })));
});
