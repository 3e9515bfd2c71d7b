// Generic helpers, with no cast, and with results that a declaration build has to name.
import {
  and,
  type Change,
  createDatabase,
  type Database,
  type DocumentOf,
  type Documents,
  type Filter,
  type GroupPath,
  type Id,
  type InputOf,
  type Model,
  type Models,
  type ModelWithIndex,
  type Params,
  type Query,
  type Reducers,
  type Repository,
  type SaveOptions,
  type SortablePath,
} from "redis-zod-om";

export function crud<M extends Model>(repository: Repository<M>) {
  return {
    get: (id: Id<M>) => repository.get(id),
    save: (input: InputOf<M>, options?: SaveOptions<M>) => repository.save(input, options),
    update: (id: Id<M>, change: Change<M>) => repository.update(id, change),
    upsert: (id: string, create: InputOf<M>, update: Change<M>) => repository.upsert({ id }, { create, update }),
    remove: (document: DocumentOf<M>) => repository.delete(document.id),
    list: (filter?: Filter<M>) => repository.find(filter).page(0, 20),
    sorted: (path: SortablePath<M>) => repository.find().sortBy(path).pageAfter(null, 20),
    byIds: (ids: string[]) => repository.find((c) => c.id.in(ids)).all(),
    ids: () => repository.find().sortBy("id").ids(),
    scored: (text: string) => repository.find().search(text).withScore().all(),
    fromParams: (params: Params) => repository.find().fromParams(params, { filter: ["id"] }),
    counts: (path: GroupPath<M>) => repository.find().facets(path),
    onlyIds: () => repository.find().select().first(),
    watch: (signal: AbortSignal) => repository.watch({ signal }),
  };
}

export const bound = <M extends Model>(repository: Repository<M>) => ({
  find: repository.find.bind(repository),
  save: repository.save.bind(repository),
  saveMany: repository.saveMany.bind(repository),
  update: repository.update.bind(repository),
});

export async function* changedDocuments<M extends Model>(repository: Repository<M>) {
  for await (const event of repository.watch()) if (event.type !== "deleted") yield event.document;
}

export const firstPage = <M extends Model>(query: Query<M>) => query.page(0, 20);
export const rowsOf = <M extends Model, Links, Row, Extras>(query: Query<M, Links, Row, Extras>) => query.all();
export const highest = <M extends Model>(query: Query<M>, path: GroupPath<M>) =>
  query.aggregate((a) => ({ value: a.max(path) })).first();
export const measures = <M extends Model>(a: Reducers<M>) => ({ documents: a.count() });
export const connect = <All extends Models>(models: All) => createDatabase({ models });
export const patch = <M extends Model>(model: M, repository: Repository<M>, id: Id<M>, body: unknown) =>
  repository.update(id, model.patchSchema.parse(body));
export const mustGet = <M extends Model>(documents: Documents<M>, id: Id<M>) => documents.getOrThrow(id);
export const databaseFor = <M extends Model>(model: M) => createDatabase({ models: { items: model } });
export const inTransaction = <M extends Model>(db: Database<{ items: M }>, input: InputOf<M>) =>
  db.transaction((tx) => tx.items.save(input));

export function ofTenant<M extends ModelWithIndex<{ tenant: string }>>(repository: Repository<M>, tenant: string) {
  return {
    query: repository.find({ tenant }),
    list: (filter?: Filter<M>) => repository.find({ tenant }).where(filter).sortBy("tenant").page(0, 20),
    some: (ids: string[]) => repository.find((c) => and(c.tenant.eq(tenant), c.id.in(ids))).all(),
    fromUrl: (url: URL) => repository.find().fromParams(url.searchParams, { filter: ["tenant"], sort: ["tenant"] }),
    get: async (id: Id<M>) => {
      const document = await repository.get(id);
      return document?.tenant === tenant ? document : null;
    },
    tenantOf: async (id: Id<M>): Promise<string> => (await repository.getOrThrow(id)).tenant,
    save: (input: InputOf<M>) => repository.save({ ...input, tenant }),
    adopt: (id: Id<M>) => repository.update(id, { tenant }),
    adoptWithFunction: (id: Id<M>) => repository.update(id, (document) => ({ ...document, tenant })),
    remove: (document: DocumentOf<M>) => repository.delete(document.id),
    sizes: async () => (await repository.find().facets("tenant")).tenant,
    groups: () =>
      repository
        .find()
        .groupBy("tenant")
        .aggregate((a) => ({ documents: a.count(), last: a.max("tenant") }))
        .all(),
  };
}

export function inTenant<M extends ModelWithIndex<{ tenant: string }>>(db: Database<{ items: M }>, tenant: string) {
  const scoped = db.scope({ items: { tenant } });
  const { items } = scoped;
  return {
    scoped,
    items,
    list: () => items.find().sortBy("tenant").all(),
    save: (input: InputOf<M>) => items.save(input),
    upsert: (id: string, create: InputOf<M>) => items.upsert({ id }, { create }),
  };
}
