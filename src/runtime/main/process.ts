/** The first module of a process place. */
import { Worker } from "node:worker_threads";
import "../index.js";
import { setHostShare } from "../../common/host.js";
import { ChildTransport, LIFELINE_FD, type ProcessSetup } from "../../transport/processes/transport.js";
import { openSession } from "../session.js";
import { becomePlace } from "./serve.js";

const { id, size, resilient, folder, argv, host }: ProcessSetup = JSON.parse(process.argv[2]);
setHostShare(host);

const watchdog = new URL("../../transport/processes/watchdog.js", import.meta.url);
new Worker(watchdog, { workerData: { fd: LIFELINE_FD, folder }, execArgv: [] });
// Ctrl-C reaches the whole process group. Place 0 decides what it means.
process.on("SIGINT", () => {});

becomePlace(argv);
openSession(new ChildTransport(id, size, resilient, folder));
