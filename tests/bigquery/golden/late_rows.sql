-- load NEWLINE_DELIMITED_JSON into _headrace_tmp_1

select t.`id` as k0 from `project.dataset._headrace_tmp_1` as t group by 1 having count(*) > 1 limit 1;

select cast(bucket as STRING) as bucket, row_count, row_hash from (select date(t.`ts`, 'UTC') as bucket, count(*) as row_count, cast(cast(mod(mod(sum(cast(farm_fingerprint(to_json_string(struct(t.`id` as c0, t.`ts` as c1, t.`_file` as c2))) as numeric)), numeric '18446744073709551616') + numeric '27670116110564327424', numeric '18446744073709551616') - numeric '9223372036854775808' as int64) as STRING) as row_hash from `project.dataset._headrace_tmp_1` as t group by 1) as s;

select cast(bucket as STRING) as bucket, row_count, row_hash from (select date(t.`ts`, 'UTC') as bucket, count(*) as row_count, cast(cast(mod(mod(sum(cast(farm_fingerprint(to_json_string(struct(t.`id` as c0, t.`ts` as c1, t.`_file` as c2))) as numeric)), numeric '18446744073709551616') + numeric '27670116110564327424', numeric '18446744073709551616') - numeric '9223372036854775808' as int64) as STRING) as row_hash from (select * from `project.dataset.orders` as t where (to_json_string(struct(t.`id` as c0)) in (select to_json_string(struct(k.`id` as c0)) from `project.dataset._headrace_tmp_1` as k))) as t group by 1) as s;

select 1 as repeated from (select * from `project.dataset.orders` as t where not coalesce(((t.`ts` >= cast('2025-12-02 00:00:00+00' as TIMESTAMP) and t.`ts` < cast('2025-12-03 00:00:00+00' as TIMESTAMP))) and ((to_json_string(struct(t.`id` as c0)) in (select to_json_string(struct(k.`id` as c0)) from `project.dataset._headrace_tmp_1` as k))), false) union all select * from `project.dataset._headrace_tmp_1` as t) as t where (t.`id` is not null) and (t.`id` in (select t.`id` from `project.dataset._headrace_tmp_1` as t)) group by t.`id` having count(*) > 1 limit 1;

begin transaction;
update `project.dataset._headrace_lock_6` set turns = turns + 1 where true;
select if(coalesce(max(revision), 0) = 1, true, error('another run has published first')) as in_turn from `project.dataset._headrace_ledger` as t where name = 'orders';
delete from `project.dataset.orders` as t where ((t.`ts` >= cast('2025-12-02 00:00:00+00' as TIMESTAMP) and t.`ts` < cast('2025-12-03 00:00:00+00' as TIMESTAMP))) and ((to_json_string(struct(t.`id` as c0)) in (select to_json_string(struct(k.`id` as c0)) from `project.dataset._headrace_tmp_1` as k)));
insert into `project.dataset.orders` (`id`, `ts`, `_file`) select * from `project.dataset._headrace_tmp_1` as t;
delete from `project.dataset.orders_rejects` as t where t.`file` in ('landing/2.csv');
insert into `project.dataset.orders_rejects` (`file`, `line`, `reason`, `text`) select * from `project.dataset._headrace_tmp_2` as t;
insert into `project.dataset._headrace_ledger` (name, revision, format, state, detail, intents, commit_id, written_at) select *, 'headrace_3', current_timestamp() from (select @name_0 as name, 2 as revision, 2 as format, @state_0 as state, @detail_0 as detail, cast(null as STRING) as intents) as t;
commit transaction;

create or replace table `project.dataset._headrace_tmp_4` options (expiration_timestamp = timestamp_add(current_timestamp(), interval 72 hour)) as 
select date(t.ts, 'UTC') as day, count(*) as orders from (select * from `project.dataset.orders` as t where (t.`ts` >= cast('2025-12-02 00:00:00+00' as TIMESTAMP) and t.`ts` < cast('2025-12-03 00:00:00+00' as TIMESTAMP))) as t group by 1
;
select cast(bucket as STRING) as bucket, row_count, row_hash from (select cast(t.`day` as date) as bucket, count(*) as row_count, cast(cast(mod(mod(sum(cast(farm_fingerprint(to_json_string(struct(t.`day` as c0, t.`orders` as c1))) as numeric)), numeric '18446744073709551616') + numeric '27670116110564327424', numeric '18446744073709551616') - numeric '9223372036854775808' as int64) as STRING) as row_hash from `project.dataset._headrace_tmp_4` as t group by 1) as s;

begin transaction;
update `project.dataset._headrace_lock_1` set turns = turns + 1 where true;
select if(coalesce(max(revision), 0) = 1, true, error('another run has published first')) as in_turn from `project.dataset._headrace_ledger` as t where name = 'daily';
delete from `project.dataset.daily` as t where (t.`day` >= cast('2025-12-02' as DATE) and t.`day` < cast('2025-12-03' as DATE));
insert into `project.dataset.daily` (`day`, `orders`) select * from `project.dataset._headrace_tmp_4` as t;
insert into `project.dataset._headrace_ledger` (name, revision, format, state, detail, intents, commit_id, written_at) select *, 'headrace_5', current_timestamp() from (select @name_0 as name, 2 as revision, 2 as format, @state_0 as state, @detail_0 as detail, cast(null as STRING) as intents) as t;
commit transaction;
