import type { Transport } from "../transport.js";
export declare function launchMpi(places?: number): Transport;
export declare function rank(): number;
export declare function serveMpi(onSession: (transport: Transport | undefined) => void): void;
