// One file, so that all parts share an emulator.
import "./interface.ts";
import "./through_engine.ts";
import "./float_noise.ts";
import "./repeats.ts";
import "./ownership.ts";
import "./consistency.ts";
import "./team_day.ts";
import "./reports.ts";
