import { expect, test } from "vitest";
import { LOG_FLAGS } from "../../src/settings/flags.js";
import { applyLogFlags } from "../../src/settings/log-flags.js";
import { parseCommandLine, UsageError } from "../../src/settings/parse.js";
import { logger } from "../../src/log/logger.js";
import { captureLog } from "../support/captured-log.js";

const apply = (argv, env = {}) => applyLogFlags(parseCommandLine({ flags: LOG_FLAGS }, argv, env).values, false);
const verbosity = (module) => [0, 1, 2, 3, 4].findLast((level) => logger(module).v(level));

test.each([
  [[], {}, [0, 0]],
  [["-debug"], {}, [2, 2]],
  [["-debug", "-v=3"], {}, [3, 3]],
  [["-vmodule=tunnel=2,graph*=1"], {}, [2, 1]],
  [["-v=3", "-vmodule", " t?nnel = 0, *=1,"], {}, [0, 1]],
  [["-vmodule=tun=2,graph.te=2"], {}, [0, 0]],
  [[], { GLOG_v: "1", GLOG_vmodule: "tunnel=3" }, [3, 1]],
  [["-v=3", "-minloglevel=1"], {}, [undefined, undefined]],
])("%j with %j gives tunnel and graphite the verbosities %j", (argv, env, levels) => {
  apply(argv, env);
  expect(["tunnel", "graphite"].map(verbosity)).toEqual(levels);
});

test.each(["2", "ERROR", "error"])("-minloglevel=%s drops warnings", async (level) => {
  const records = await captureLog();
  apply([`-minloglevel=${level}`]);
  for (const severity of ["info", "warning", "error"]) logger("m")[severity](severity);
  expect(records.map(({ message }) => message)).toEqual(["error"]);
});

test.each(["-vmodule=tunnel", "-vmodule=a=b", "-vmodule=(=1", "-minloglevel=4", "-stderrthreshold=LOUD"])(
  "%s is refused by name",
  (flag) => {
    expect(() => apply([flag])).toThrow(UsageError);
    expect(() => apply([flag])).toThrow(`for ${flag.split("=")[0]}: expected`);
  },
);
