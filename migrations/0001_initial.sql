-- Documents are text, not jsonb: a signed certificate must come back byte for byte.

-- Every write to a plant locks this row first. That one lock keeps batch numbers and
-- certificate versions free of gaps, and keeps a finishing worker from missing new work.
create table plants (
    id bigint generated always as identity primary key,
    name text collate "C" not null unique,
    created_at timestamptz not null default now(),
    revision integer not null default 1,
    epoch integer not null default 1,
    first_batch bigint not null default 1,
    last_batch bigint not null default 0,
    last_upload_at timestamptz,
    -- Changes other than new batches. A result begun before one of them is thrown away.
    edits bigint not null default 0,
    -- The value of last_batch + edits that the newest identification covers.
    identified bigint not null default 0,
    last_identification bigint not null default 0,
    last_version bigint not null default 0,
    last_version_revoked boolean not null default false
) with (fillfactor = 50);

-- Never changed, so that a batch always decodes as it did when sent.
create table plant_revisions (
    plant_id bigint not null references plants on delete cascade,
    revision integer not null,
    spec text not null,
    layout_id bigint not null,
    created_at timestamptz not null default now(),
    primary key (plant_id, revision)
);

create table epochs (
    plant_id bigint not null references plants on delete cascade,
    epoch integer not null,
    first_batch bigint not null,
    note text,
    started_at timestamptz not null default now(),
    primary key (plant_id, epoch)
);

create table batches (
    plant_id bigint not null references plants on delete cascade,
    number bigint not null,
    received_at timestamptz not null default now(),
    revision integer not null,
    trajectories integer not null,
    transitions integer not null,
    idempotency_key text collate "C",
    body_digest bytea,
    -- What was noticed in a log; a repeated request gets the same answer.
    notes text[],
    excluded_because text,
    payload bytea not null,
    primary key (plant_id, number)
);
-- Packed codes do not compress.
alter table batches alter column payload set storage external;
create unique index batches_by_key on batches (plant_id, idempotency_key)
    where idempotency_key is not null;
create index excluded_batches on batches (plant_id, number) where excluded_because is not null;

-- At most one job for each plant, which is what merges a burst into one run.
create table jobs (
    plant_id bigint primary key references plants on delete cascade,
    queued_at timestamptz not null default now(),
    -- While a worker holds the job, this is when its lease runs out.
    due_at timestamptz not null default now(),
    lease bigint,
    attempts integer not null default 0
);
create index jobs_by_due_time on jobs (due_at);

create table identifications (
    plant_id bigint not null references plants on delete cascade,
    number bigint not null,
    covers bigint not null,
    status text not null,
    reason_code text,
    document text not null,
    primary key (plant_id, number)
);

create table certificates (
    plant_id bigint not null references plants on delete cascade,
    version bigint not null,
    epoch integer not null,
    assumptions_digest text not null,
    issued_at timestamptz not null,
    method text not null,
    cost_bound double precision not null,
    transitions bigint not null,
    document text not null,
    revocation text,
    primary key (plant_id, version)
);

-- A cache: any row can be deleted, and is then rebuilt from the batches.
create table summaries (
    plant_id bigint not null references plants on delete cascade,
    key text not null,
    through_batch bigint not null,
    summary bytea not null,
    primary key (plant_id, key)
);

create table tokens (
    id bigint generated always as identity primary key,
    digest bytea not null unique,
    scope text not null check (scope in ('robot', 'read')),
    plant_id bigint references plants on delete cascade,
    label text not null,
    created_at timestamptz not null default now(),
    revoked_at timestamptz,
    check (scope = 'read' or plant_id is not null)
);
create index tokens_by_plant on tokens (plant_id);

create table sessions (
    digest bytea primary key,
    token_digest bytea not null,
    expires_at timestamptz not null
);

create table robots (
    plant_id bigint not null references plants on delete cascade,
    name text collate "C" not null,
    version bigint not null,
    reported_at timestamptz not null default now(),
    primary key (plant_id, name)
);

-- Here rather than in a file, so that every replica signs with the same key.
create table signing_key (
    only_row boolean primary key default true check (only_row),
    seed bytea not null check (length(seed) = 32)
);

-- The caller holds the plant's row lock. NOTIFY makes commits queue up, so only new jobs send it.
create function request_work(plant bigint) returns void language plpgsql as $$
begin
    insert into jobs (plant_id) values (plant) on conflict do nothing;
    if found then
        perform pg_notify('quantcert_jobs', '');
    end if;
end $$;

-- Many uploads share one round trip, one pass of the executor and one commit. Each array has an
-- entry for each upload, and the result a row for each that was stored.
create function accept_batches(
    plant_ids bigint[], token_ids bigint[], checked_against integer[], sent_as integer[],
    keys text[], digests bytea[], trajectory_counts integer[], transition_counts integer[],
    log_notes text[], payloads bytea[]
) returns table (stored_place bigint, stored_as bigint) language plpgsql
-- One plan of index probes, made once, whatever the tables' sizes were at the time.
set plan_cache_mode = force_generic_plan set enable_seqscan = off
as $$
begin
    -- In one order, so that groups cannot deadlock; and in a statement of its own, so that the
    -- next sees the keys of whoever held a lock.
    perform from plants where id = any (plant_ids) order by id for no key update;
    return query with fresh as (
        select sent.*, last_batch + row_number() over (partition by plant order by place) as number
        from unnest(
            plant_ids, token_ids, checked_against, sent_as, keys, digests, trajectory_counts,
            transition_counts, log_notes, payloads
        ) with ordinality as sent (
            plant, token, checked, revision, key, digest, trajectories, transitions, notes, payload,
            place
        ),
        lateral (select last_batch from plants where id = plant and revision = checked limit 1) head
        where (token is null or (select revoked_at is null from tokens where id = token))
            -- As a plain equality, this may be planned as a walk over all of the plant's batches.
            and (
                select (plant_id, idempotency_key) = (plant, key) from batches
                where (plant_id, idempotency_key) >= (plant, key) and idempotency_key is not null
                    and key is not null
                order by plant_id, idempotency_key limit 1
            ) is not true
    ), stored as (
        insert into batches (
            plant_id, number, revision, trajectories, transitions, idempotency_key, body_digest,
            notes, payload
        )
        select plant, number, revision, trajectories, transitions, key, digest,
            string_to_array(nullif(notes, ''), e'\n'), payload
        from fresh
    ), counted as (
        update plants set last_batch = last_batch + added, last_upload_at = now()
        from (select plant, count(*) as added from fresh group by plant) growth where id = plant
        -- A plant that was behind has a job already: only catching up deletes one.
        returning case when identified = last_batch - added + edits then request_work(id)::text end
    )
    select place, number from fresh;
end $$;
