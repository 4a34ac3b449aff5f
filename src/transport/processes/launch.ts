/** Starts process places from place 0. */

import { type ChildProcess, spawn } from "node:child_process";
import { mkdtempSync, rmSync } from "node:fs";
import type { Socket } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { hostShare } from "../../common/host.js";
import type { Receiver, Transport } from "../transport.js";
import { SilenceReporter } from "./silence.js";
import { LIFELINE_FD, PARENT_FD, type ProcessSetup, SocketTransport } from "./transport.js";

/** A socket's path holds about 100 bytes. */
const LONGEST_BASE = 80;

/** Node's flags without those that name a program to run, or would open a debugger's port in every child. */
function inheritedFlags(): string[] {
  const takesValue = /^(-e|-p|-pe|--eval|--print|--input-type|--inspect-port|--watch-path)$/;
  const dropped = /^(-i$|--(eval|print|input-type|interactive|inspect|test|watch))/;
  return process.execArgv.filter(
    (flag, i, all) => !takesValue.test(flag) && !dropped.test(flag) && !takesValue.test(all[i - 1] ?? ""),
  );
}

/**
 * A signal to the whole process group, as from `timeout` or a closed terminal, ends every place at once, and a listener
 * would keep it from ending a busy one. So a shell outside the group removes the folder when this process has gone.
 */
function startJanitor(folder: string): ChildProcess | undefined {
  if (process.platform === "win32") return undefined;
  const script = 'trap "" HUP INT TERM; read line || exec rm -rf -- "$0"';
  const janitor = spawn("/bin/sh", ["-c", script, folder], { stdio: ["pipe", "ignore", "inherit"], detached: true });
  janitor.on("error", () => {}).unref();
  (janitor.stdin as Socket | null)?.on("error", () => {}).unref();
  return janitor;
}

class LaunchingTransport extends SocketTransport {
  private janitor: ChildProcess | undefined;
  private readonly silences = new SilenceReporter();
  private readonly children: { child: ChildProcess; ended: Promise<unknown> }[] = [];

  constructor(
    size: number,
    resilient: boolean,
    private readonly entry: URL,
  ) {
    const base = Buffer.byteLength(tmpdir()) > LONGEST_BASE ? "/tmp" : tmpdir();
    super(0, size, resilient, mkdtempSync(join(base, "apgas-")));
  }

  open(receiver: Receiver): void {
    this.receiver = receiver;
    process.on("exit", this.end);
    this.janitor = startJanitor(this.folder);
    for (let id = 1; id < this.size; id++) this.startChild(id, this.size);
  }

  private startChild(id: number, size: number): void {
    const setup: ProcessSetup = {
      id,
      size,
      resilient: this.resilient,
      folder: this.folder,
      argv: process.argv,
      host: hostShare(),
    };
    const child = spawn(process.execPath, [...inheritedFlags(), fileURLToPath(this.entry), JSON.stringify(setup)], {
      // On Windows, a write to a plain pipe waits for the read that is pending on it. Elsewhere the two are the same.
      stdio: ["ignore", "inherit", "inherit", "overlapped", "overlapped"],
    });
    const ended = new Promise((resolve) => child.once("close", resolve).once("error", resolve));
    this.children.push({ child, ended });
    child.on("error", (error) => this.lose(id, `its process could not be started: ${error.message}`));
    child.on("close", (code, signal) =>
      this.lose(id, signal ? `it was killed by ${signal}` : `it exited with code ${code}`),
    );
    child.unref();
    if (!child.stdio) return;
    this.attach(id, (child.stdio[PARENT_FD] as Socket).unref());
    this.tellOfDeaths(id);
    const lifeline = (child.stdio[LIFELINE_FD] as Socket).unref().on("error", () => {});
    this.silences.watch(id, lifeline);
  }

  grow(count: number): void {
    const size = this.size + count;
    for (let id = this.size; id < size; id++) this.startChild(id, size);
    this.growTo(size);
  }

  dismiss(place: number): void {
    this.children[place - 1].child.kill("SIGKILL");
  }

  private readonly end = (): void => {
    this.receiver = undefined;
    for (const { child } of this.children) child.kill("SIGKILL");
    rmSync(this.folder, { recursive: true, force: true, maxRetries: 3 });
    this.janitor?.kill("SIGKILL");
    this.silences.stop();
  };

  async close(): Promise<void> {
    process.off("exit", this.end);
    for (const { child } of this.children) child.ref();
    this.end();
    for (const { child } of this.children) for (const stream of child.stdio ?? []) stream?.destroy();
    await Promise.all(this.children.map(({ ended }) => ended));
  }
}

/** Each new place runs the module `entry`, with its `ProcessSetup` as the one argument. */
export const launchProcesses = (size: number, resilient: boolean, entry: URL): Transport =>
  new LaunchingTransport(size, resilient, entry);
