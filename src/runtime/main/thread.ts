/** The first module of a thread place. */
import { workerData } from "node:worker_threads";
import "../index.js";
import { ThreadTransport } from "../../transport/threads/transport.js";
import { openSession } from "../session.js";
import { becomePlace } from "./serve.js";

becomePlace(workerData.argv);
openSession(new ThreadTransport(workerData.setup));
