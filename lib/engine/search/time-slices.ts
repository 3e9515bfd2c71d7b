import { DAY_MS, HOUR_MS, startOf, type TimeZone } from "../../query/periods.js";
import type { DateUnit } from "../../query/state.js";
import { Declined } from "../declined.js";

/** Stretches of time that each lie within one period, for the server to group by. The client puts them together. */
export interface TimeSlices {
  /** A number for the slice that a row's time is in. */
  readonly expression: string;
  /** Some time in that slice. */
  timeOf(slice: number): number;
}

const remainder = (value: number, step: number): number => ((value % step) + step) % step;

export function slicesOfTime(time: string, unit: DateUnit, zone: TimeZone | undefined): TimeSlices {
  const step = unit === "hour" ? HOUR_MS : DAY_MS;
  if (!zone) return { expression: `floor(${time} / ${step}) * ${step}`, timeOf: (slice) => slice };

  // The server knows no zones. So each step is cut wherever a period starts under some offset that the zone has had.
  const cuts = [...new Set(zone.usualOffsets.map((offset) => remainder(-offset, step)))].sort((a, b) => a - b);
  const startOfSlice = (slice: number): number => {
    const passed = slice + cuts.length - 1;
    return Math.floor(passed / cuts.length) * step + (cuts[remainder(passed, cuts.length)] as number);
  };
  return {
    expression: cuts.map((cut) => `floor((${time} - ${cut}) / ${step})`).join(" + "),
    timeOf(slice) {
      const [first, last] = [startOfSlice(slice), startOfSlice(slice + 1) - 1];
      if (startOf(unit, first, zone) === startOf(unit, last, zone)) return first;
      throw new Declined("The zone had another offset at that time");
    },
  };
}
