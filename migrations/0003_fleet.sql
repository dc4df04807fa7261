-- ---- One plant must not hold up another ----

-- A plant's bulk is swept up after it is deleted, a little at a time. Every insert into these tables
-- holds the plant's lock, so none can come after the deletion.
alter table batches drop constraint batches_plant_id_fkey;
alter table identifications drop constraint identifications_plant_id_fkey;
alter table certificates drop constraint certificates_plant_id_fkey;
create table deleted_plants (plant_id bigint primary key);

-- Their last job took long. Apart from plants, so that noting it waits for no lock.
create table slow_plants (plant_id bigint primary key references plants on delete cascade);

-- ---- Tokens and keys ----

alter table tokens
    add column expires_at timestamptz,
    drop constraint tokens_scope_check,
    drop constraint tokens_check,
    add check (scope in ('robot', 'read', 'approver')),
    add check (scope <> 'robot' or plant_id is not null);

-- Every key that has signed, in order. signing_key holds the last one's seed, unless a file does.
create table public_keys (
    number integer primary key,
    public_key bytea not null unique check (length(public_key) = 32),
    started_at timestamptz not null default now(),
    signed_by_previous bytea,
    signed_by_itself bytea
);

-- ---- Roll-outs ----

create function fingerprint(document text) returns bigint language sql stable
as $$ select ('x' || left(encode(sha256(convert_to(document, 'UTF8')), 'hex'), 16))::bit(64)::bigint $$;

-- Written under the plant's lock. The columns after state repeat what a poll needs of it.
create table rollouts (
    plant_id bigint primary key references plants on delete cascade,
    state text not null default '{}',
    stable bigint not null default 0,
    stable_sequence bigint not null default 0,
    stable_fingerprint bigint,
    is_gone boolean not null default false,
    trial bigint,
    trial_sequence bigint,
    trial_fingerprint bigint,
    trial_is_for_all boolean not null default false,
    -- Until then, a report without alarms does not have the robots counted again.
    counted_until timestamptz not null default now()
);
insert into rollouts (plant_id, state, stable, stable_sequence, stable_fingerprint, is_gone)
select id,
    json_build_object('stable', last_version, 'sequence', sequence, 'is_gone', last_version_revoked),
    last_version, sequence, fingerprint(document), last_version_revoked
from plants left join certificates on (plant_id, version) = (id, last_version),
    lateral (select (extract(epoch from now()) * 1000)::bigint as sequence) clock;

create table rollout_events (
    plant_id bigint not null references plants on delete cascade,
    id bigint generated always as identity,
    happened_at timestamptz not null default now(),
    action text not null,
    version bigint,
    actor text,
    detail text not null,
    primary key (plant_id, id)
);

alter table robots
    add column alarms bigint not null default 0,
    add column since timestamptz not null default now(),
    -- The sequence of the last trial that it was drawn for, and of the last in which it had an alarm.
    add column drawn_for bigint,
    add column alarmed_in bigint;
update robots set since = reported_at;

-- ---- Retention ----

alter table plants
    -- Batches before it are past the plant's policy, and new results leave them out.
    add column kept_from bigint not null default 1,
    -- Raised after a restore, past any version that was issued after the backup.
    add column least_version bigint not null default 1;

-- With no default from here on, a worker of an earlier version can publish nothing.
alter table identifications add column first_batch bigint not null default 1;
alter table identifications alter column first_batch drop default;
-- The plant's edits at the time, if every standing certificate could be held against the batches.
alter table identifications add column tested_edits bigint;
update identifications i set tested_edits = edits from plants p
where (plant_id, number, covers) = (id, last_identification, p.last_batch + edits) and status <> 'failed';

alter table certificates add column first_batch bigint, add column last_batch bigint;
update certificates c
set first_batch = e.first_batch, last_batch = (document::json->'data'->>'last_batch')::bigint
from epochs e where (e.plant_id, e.epoch) = (c.plant_id, c.epoch);
alter table certificates alter column first_batch set not null, alter column last_batch set not null;

-- Plant 0 is the fleet: its policy holds for every plant without one.
create table retention (plant_id bigint primary key, policy text not null);

-- The receipts of pruned batches, so that a late retry is still not stored twice.
create table pruned_keys (
    plant_id bigint not null,
    idempotency_key text collate "C" not null,
    body_digest bytea,
    number bigint not null,
    trajectories integer not null,
    transitions integer not null,
    notes text[],
    pruned_at timestamptz not null default now(),
    primary key (plant_id, idempotency_key)
);
create index pruned_keys_by_age on pruned_keys (plant_id, pruned_at);

-- Whoever moves due_at on goes through the plants, from where the last round stopped.
create table pruning_round (
    only_row boolean primary key default true check (only_row),
    due_at timestamptz not null default now(),
    after_plant bigint not null default 0
);
insert into pruning_round default values;

-- ---- Uploads ----

drop function accept_batches;

-- Many uploads share one round trip, one pass of the executor and one commit. Each array has an
-- entry for each upload, and the result a row for each that was stored. Unless it `waits`, an
-- upload whose plant is locked is passed over, with the number 0.
create function accept_batches(
    plant_ids bigint[], token_ids bigint[], checked_against integer[], sent_as integer[],
    keys text[], digests bytea[], trajectory_counts integer[], transition_counts integer[],
    log_notes text[], payloads bytea[], incarnations timestamptz[] default null,
    waits boolean default true
) returns table (stored_place bigint, stored_as bigint) language plpgsql
-- One plan of index probes, made once, whatever the tables' sizes were at the time.
set plan_cache_mode = force_generic_plan set enable_seqscan = off
as $$
declare
    held bigint[] := plant_ids;
begin
    -- In a statement of its own, so that the next sees the keys of whoever held a lock.
    if waits then
        perform from plants where id = any (plant_ids) order by id for no key update;
    else
        held := array(select id from plants where id = any (plant_ids) for no key update skip locked);
        if not plant_ids <@ held then
            return query select place, 0::bigint
            from unnest(plant_ids) with ordinality as sent (plant, place) where plant <> all (held);
        end if;
    end if;
    return query with fresh as (
        select sent.*, last_batch + row_number() over (partition by plant order by place) as number
        from unnest(
            plant_ids, token_ids, checked_against, sent_as, keys, digests, trajectory_counts,
            transition_counts, log_notes, payloads, incarnations
        ) with ordinality as sent (
            plant, token, checked, revision, key, digest, trajectories, transitions, notes, payload,
            incarnation, place
        ),
        lateral (
            select last_batch, kept_from from plants where id = plant and revision = checked limit 1
        ) head
        where plant = any (held)
            -- After a failover or a restore, the same ids may mean another plant and token.
            and (incarnation = pg_postmaster_start_time()) is not false
            and (token is null or (
                select revoked_at is null and (expires_at > now()) is not false
                from tokens where id = token
            ))
            -- As a plain equality, this may be planned as a walk over all of the plant's batches.
            and (
                select (plant_id, idempotency_key) = (plant, key) from batches
                where (plant_id, idempotency_key) >= (plant, key) and idempotency_key is not null
                    and key is not null
                order by plant_id, idempotency_key limit 1
            ) is not true
            and (kept_from = 1 or (
                select (plant_id, idempotency_key) = (plant, key) from pruned_keys
                where (plant_id, idempotency_key) >= (plant, key) and key is not null
                order by plant_id, idempotency_key limit 1
            ) is not true)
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
