// The parts of the `graphite` package that we use. It ships no types.
declare module "graphite/lib/CarbonClient.js" {
  export default class CarbonClient {
    constructor(options: { socket: import("node:net").Socket });
  }
}

declare module "graphite" {
  export default class GraphiteClient {
    constructor(options: { carbon: import("graphite/lib/CarbonClient.js").default });
    write(points: Record<string, number>, timestampMs: number, done: (error?: Error | null) => void): void;
  }
}
