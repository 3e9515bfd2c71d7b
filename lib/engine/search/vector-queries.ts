import type { Attribute } from "../../codec/layout.js";
import { toFloat32Bytes, type VectorIndex } from "../../model/vector.js";
import type { Compiled } from "./syntax.js";

function withVector({ params }: Compiled, query: string, vector: readonly number[]): Compiled {
  // The bytes are sent like any other argument.
  const pairs = [...params.slice(2), "vector", toFloat32Bytes(vector) as never];
  return { query, params: ["PARAMS", String(pairs.length), ...pairs] };
}

/** The `k` nearest among the matches of `filter`, with their distance as `__distance`. */
export function nearestQuery(
  filter: Compiled,
  { name, field }: Attribute,
  vector: readonly number[],
  k: number,
  ef = 200,
): Compiled {
  // The server's default of 10 misses many neighbours.
  const effort = field.vector?.algorithm === "hnsw" ? ` EF_RUNTIME ${Math.max(ef, k * 2)}` : "";
  return withVector(
    filter,
    `${filter.query === "*" ? "*" : `(${filter.query})`}=>[KNN ${k} @${name} $vector${effort} AS __distance]`,
    vector,
  );
}

/** The matches of `filter` within a distance, and a little beyond it, since the index measures in 32-bit floats. */
export function rangeQuery(
  filter: Compiled,
  { name, field }: Attribute,
  vector: readonly number[],
  distance: number,
): Compiled {
  const { metric, algorithm } = field.vector as VectorIndex;
  const scale = metric === "cosine" ? 1 : 1 + vector.reduce((sum, value) => sum + value ** 2, 0);
  // The server's L2 distance is squared, and it takes no negative radius.
  const radius = Math.max(0, metric === "l2" ? distance ** 2 : distance) * 1.001 + scale * 1e-5;
  // How far past the radius an HNSW search keeps looking. With the default of 1% it misses some.
  const effort = algorithm === "hnsw" ? "=>{$EPSILON: 0.3}" : "";
  const range = `@${name}:[VECTOR_RANGE ${radius.toFixed(9)} $vector]${effort}`;
  if (radius > 1e20) return filter;
  return withVector(filter, filter.query === "*" ? range : `(${filter.query}) (${range})`, vector);
}
